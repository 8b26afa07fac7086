// The datasets and file formats, in plain words.

import { has } from "../../lib/session.js";

export const SUMMARY = "summary-exhaust";

const DATASETS = [
  {
    id: "progress-exhaust",
    of: "batch",
    name: "Course progress",
    about: "Each learner's progress, and best score in each assessment.",
  },
  {
    id: "response-exhaust",
    of: "batch",
    name: "Question responses",
    about: "Every answer to every question.",
  },
  {
    id: "userinfo-exhaust",
    of: "batch",
    name: "Learner details",
    about: "Names, phone numbers and email addresses, where the learner has consented.",
    isPersonal: true,
  },
  {
    id: "exam-exhaust",
    of: "organisation",
    name: "Exam results",
    about: "Each exam's score, performance level and percentile rank.",
  },
  {
    id: "admin-user-reports",
    of: "organisation",
    name: "All learners’ details",
    about: "Everyone who has consented to share their details with the organisation.",
    isPersonal: true,
  },
  {
    id: "summary-exhaust",
    of: "either",
    name: "Summary",
    about: "Enrolments, completions and averages by batch, and by state, district or school.",
  },
];

export const FORMATS = [
  ["csv", "CSV, for spreadsheets"],
  ["jsonl", "JSON Lines, for programs"],
  ["parquet", "Parquet, for data tools"],
];

/** Those that the caller may request for a "batch", or for the "organisation". */
export function datasetsOf(subject) {
  const mayRequest = ({ of, isPersonal }) =>
    (has("exporter") || (has("mentor") && of !== "organisation")) && (!isPersonal || has("pii"));
  return DATASETS.filter(({ of }) => of === subject || of === "either").filter(mayRequest);
}

export function datasetName(id) {
  return DATASETS.find((dataset) => dataset.id === id)?.name ?? id;
}

export function formatName(id) {
  return new Map(FORMATS).get(id).split(",")[0];
}
