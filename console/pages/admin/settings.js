// The tenant's settings.

import { call, get } from "../../lib/api.js";
import { h, newId } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { choice, form, group, input, row, select } from "../../ui/form.js";
import { card } from "../../ui/layout.js";
import { region } from "../../ui/states.js";
import { toast } from "../../ui/toast.js";
import { analyticsStatus } from "./analytics.js";
import { adminPage } from "./tabs.js";

const SETTINGS = "admin/v1/settings";
const DIALECTS = [
  ["default", "Standard"],
  ["sunbird", "Sunbird portal"],
];
const STATUSES = [
  "pending",
  "started",
  "paused",
  "completed",
  "submitted",
  "expired",
  "invalidated",
];
const EXAM_FIELDS = [
  ["FirstName", "First name"],
  ["LastOrSurname", "Last name"],
  ["Birthdate", "Birth date"],
  ["Sex", "Sex"],
  ["IDEAIndicator", "Disability (IDEA)"],
  ["EconomicDisadvantageStatus", "Economic disadvantage"],
];

export default function settingsPage() {
  const content = region(async () => settingsForm(await get(SETTINGS)));
  const lead = "These apply to everyone in this tenant";
  return adminPage("admin/settings", card({ title: "Settings", lead }, content));
}

function settingsForm(saved) {
  const analytics = analyticsStatus();
  const onSubmit = async (values, data) => {
    const entered = {
      time_zone: values.time_zone.trim(),
      dialect: values.dialect,
      csv_bom: data.has("csv_bom"),
      reset_from: data.getAll("reset_from"),
      optional_exam_fields: data.getAll("optional_exam_fields"),
      state_id: values.state_id.trim() || null,
      enrolments_rate_limit: Number(values.enrolments_rate_limit),
      require_second_factor: data.has("require_second_factor"),
      idle_minutes: Number(values.idle_minutes),
      analytics: data.has("analytics"),
    };
    // Only what was changed here, so as not to undo what someone else has changed meanwhile.
    const isChanged = ([name, value]) => String(value) !== String(saved[name] ?? null);
    const json = Object.fromEntries(Object.entries(entered).filter(isChanged));
    saved = await call("PATCH", SETTINGS, { json });
    toast("The settings are saved.");
    if ("analytics" in json) await analytics.reload();
  };
  const zones = ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) =>
    h("option", { value }),
  );
  const suggestions = h("datalist", { id: newId() }, zones);
  const setting = (name) => ({ name, value: saved[name] });
  return form(
    { submit: "Save", onSubmit },
    row(
      input("Time zone", {
        ...setting("time_zone"),
        list: suggestions.id,
        required: true,
        hint: "For schedules, dates in exports, and imported times.",
      }),
      select("Layout of exports", DIALECTS, {
        ...setting("dialect"),
        hint: "Choose Sunbird only if its portal requests them.",
      }),
    ),
    suggestions,
    choice("Mark CSV files as UTF-8", {
      name: "csv_bom",
      checked: saved.csv_bom,
      hint: "Excel then shows accents and other scripts properly. Some programs cannot read the mark.",
    }),
    row(
      input("Enrolments API calls allowed per minute", {
        ...setting("enrolments_rate_limit"),
        type: "number",
        min: 1,
        max: 30000,
        required: true,
      }),
      input("State id", {
        ...setting("state_id"),
        maxlength: 40,
        hint: "If set, tenancy grants for other states are ignored.",
      }),
    ),
    choice("Require a second factor", {
      name: "require_second_factor",
      checked: saved.require_second_factor,
      hint:
        "Accounts without one, including yours, are signed out and must set one up. " +
        "Scripts that use an account's password need a code too.",
    }),
    input("Idle minutes before the console signs out", {
      ...setting("idle_minutes"),
      type: "number",
      min: 10,
      max: 480,
      required: true,
    }),
    choice("Publish tables for analytics", {
      name: "analytics",
      checked: saved.analytics,
      hint:
        "Keeps a copy of the records, without names or contact details, for Athena and other SQL " +
        "tools. AWS permissions decide who can read it. Turning this off deletes the copy.",
    }),
    analytics,
    group(
      "An opportunity may be reset when it is",
      STATUSES.map((value) =>
        choice(words(value), {
          name: "reset_from",
          value,
          checked: saved.reset_from.includes(value),
        }),
      ),
    ),
    group(
      "An exam report may leave out the learner's",
      EXAM_FIELDS.map(([value, label]) =>
        choice(label, {
          name: "optional_exam_fields",
          value,
          checked: saved.optional_exam_fields.includes(value),
        }),
      ),
    ),
  );
}
