// Schedules, which repeat an export. The API calls them "standing requests".

import { call, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { count, time } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { caller, has } from "../../lib/session.js";
import { button, buttons } from "../../ui/buttons.js";
import { callerName } from "../../ui/callers.js";
import { confirmDialog, dialog, formDialog } from "../../ui/dialog.js";
import { badge, page, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { cronFields, cronOf, describe } from "./cron.js";
import { datasetName, formatName } from "./datasets.js";
import { jobList } from "./jobs.js";

const HOW = "To add one, open a batch, request an export and tick “Repeat on a schedule”.";

export default function schedulesPage() {
  const list = pagedTable({
    label: "Schedules",
    route: "admin/v1/standing-requests",
    columns: [
      ["Export", (schedule) => titled(datasetName(schedule.dataset), summary(schedule))],
      ["When", when],
      ["Status", status],
      ["Actions", (schedule) => actions(schedule, list.reload), "actions"],
    ],
    whenEmpty: () =>
      empty(
        "Nothing is scheduled",
        HOW,
        h("a", { class: "button", href: href("courses") }, "Find a batch"),
      ),
  });
  return page(
    { title: "Schedules", lead: `Exports that repeat at set times. ${HOW}` },
    h("div", { class: "card" }, list),
  );
}

function summary({ datasetConfig, columns, format, incremental }) {
  const { batchId, batchFilter, searchFilter, groupBy } = datasetConfig;
  const batches = batchId ? [batchId] : batchFilter;
  let subject = searchFilter ? "A search of courses" : "Whole organisation";
  if (batches?.length === 1) {
    subject = h("a", { href: href("courses/batch", { id: batches[0] }) }, batches[0]);
  } else if (batches) {
    subject = count(batches.length, "batch", "batches");
  }
  return [
    subject,
    groupBy?.length > 0 && ` · by ${groupBy.join(", ")}`,
    columns && ` · ${count(columns.length, "column", "columns")}`,
    ` · ${formatName(format)}`,
    incremental && " · changes only",
  ];
}

function when({ cron, nextRunAt }) {
  return titled(describe(cron), nextRunAt && `Next: ${time(nextRunAt)}`);
}

function status({ paused, lastError, createdBy }) {
  return titled(
    paused ? badge("Paused", "warn") : badge("On", "good"),
    lastError ?? ["Creator: ", callerName(createdBy)],
  );
}

function actions(schedule, reload) {
  const route = path`admin/v1/standing-requests/${schedule.id}`;
  const done = (news) => () => {
    toast(news);
    return reload();
  };
  const run = async () => {
    await call("POST", `${route}/runs`);
    showFiles(schedule);
  };
  const toggle = () =>
    call("PATCH", route, { json: { paused: !schedule.paused } }).then(
      done(schedule.paused ? "The schedule is on again." : "The schedule is paused."),
    );
  const change = () =>
    formDialog(
      {
        title: "Change the schedule",
        submit: "Save",
        onSubmit: (values) => call("PATCH", route, { json: { cron: cronOf(values) } }),
        onDone: done("The schedule is changed."),
      },
      cronFields(schedule.cron),
    );
  const remove = () =>
    confirmDialog(
      {
        title: "Delete this schedule?",
        submit: "Delete",
        onSubmit: () => call("DELETE", route),
        onDone: done("The schedule is deleted."),
      },
      "It will not run again, and its files will no longer be listed here.",
    );
  const quiet = { class: "small quiet" };
  return buttons(
    button("Files", () => showFiles(schedule), { class: "small" }),
    (has("admin") || schedule.createdBy === caller().name) && [
      button("Run now", run, quiet),
      button(schedule.paused ? "Resume" : "Pause", toggle, quiet),
      button("Edit", change, quiet),
      button("Delete", remove, { class: "small quiet danger" }),
    ],
  );
}

function showFiles({ dataset, cron, channel, tag }) {
  dialog(
    { title: `${datasetName(dataset)}: latest runs`, wide: true },
    h("p", { class: "lead" }, describe(cron)),
    jobList(() => channel, tag, "This schedule has not run yet."),
  );
}
