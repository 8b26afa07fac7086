// The kinds of import and their statuses, in plain words.

import { has } from "../../lib/session.js";
import { badge } from "../../ui/layout.js";

/** `id` is the first segment of its routes, and `content` is how an import names its kind. */
export const KINDS = [
  {
    id: "records",
    content: "RECORDS",
    name: "Records",
    about:
      "CSV, Excel, JSON Lines or Parquet files, each named after its table, as in users.csv. " +
      "Or a zip of them, or a OneRoster bundle.",
    options: ["on_error", "date_order", "table", "encoding"],
    maxBytes: 2 * 2 ** 30,
  },
  {
    id: "records",
    content: "RECORDS",
    name: "A gradebook",
    about:
      "An export from Moodle, Canvas, Open edX, Google Classroom, Blackboard or Brightspace, " +
      "or any sheet with a row for each learner.",
    isGradebook: true,
    options: ["on_error", "date_order", "encoding"],
    maxBytes: 2 * 2 ** 30,
  },
  { id: "exams", content: "EXAM", name: "Exam reports", about: "XML files with one report each." },
  {
    id: "groups",
    content: "GROUPS",
    name: "Groups of learners",
    about: "A sheet of groups and their learners.",
    options: ["encoding"],
    role: "group_admin",
  },
  {
    id: "organizations",
    content: "ORGANIZATION",
    name: "Districts and schools",
    about: "A JSON file of districts and schools.",
  },
  {
    id: "packages",
    content: "PACKAGE",
    name: "Test packages",
    about: "A sheet that describes tests and their score levels.",
    options: ["encoding"],
  },
  {
    id: "norms",
    content: "NORMS",
    name: "Norms",
    about: "A sheet of percentile ranks.",
    options: ["date_order", "encoding"],
  },
].map((kind) => ({ options: [], role: "loader", maxBytes: 100 * 2 ** 20, ...kind }));

/** Each has a label, a tone, and what to tell the sender. */
export const STATUSES = {
  ACCEPTED: ["Loading", "busy", "The file is being checked and loaded. You can leave this page."],
  PROCESSED: ["Loaded", "good", "The file is loaded."],
  NO_UPDATE: ["No change", "", "The file held nothing new."],
  BAD_DATA: ["Has errors", "bad", "Fix the errors in your file, and import it again."],
  BAD_FORMAT: ["Unreadable", "bad", "The file could not be read."],
  INVALID: ["Invalid", "bad", "The file is not valid for this kind of import."],
  UNAUTHORIZED: ["Not allowed", "bad", "The sender may not load what is in this file."],
  UNKNOWN_ASMT: ["Unknown test", "warn", "Import the test's package first."],
  UNKNOWN_SCHOOL: ["Unknown school", "warn", "Import the school first."],
  PIPELINE_FAILURE: ["Failed", "bad", "Markbook had a problem. Resubmit the file unchanged."],
};

export function kindsAllowed() {
  return KINDS.filter((kind) => has(kind.role));
}

export function statusBadge(status) {
  return badge(...STATUSES[status]);
}
