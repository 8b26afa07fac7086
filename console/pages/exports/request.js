// Requesting an export, now or on a schedule.

import { call } from "../../lib/api.js";
import { fill, focus, h } from "../../lib/dom.js";
import { href } from "../../lib/router.js";
import { formDialog } from "../../ui/dialog.js";
import { choice, group, row, select } from "../../ui/form.js";
import { card } from "../../ui/layout.js";
import { secretInput } from "../../ui/secrets.js";
import { toast } from "../../ui/toast.js";
import { columnFields, columnsOf, groupFields } from "./columns.js";
import { cronFields, cronOf } from "./cron.js";
import { FORMATS, SUMMARY } from "./datasets.js";
import { exhaust, jobList } from "./jobs.js";

const PROTECTIONS = [
  ["aes256", "Strong (7-Zip or Keka)"],
  ["zipcrypto", "Weak (opens anywhere)"],
];

/** The latest jobs of a batch, or with none of the organisation. Its `ask()` opens the form. */
export function exportsCard({ batchId, datasets }) {
  const tag = batchId ? [..."batch:", ...batchId].slice(0, 256).join("") : "organisation";
  let channel;
  const findChannel = async () =>
    (channel ??= (await exhaust("GET", "channel", { query: { batchId } })).channel);
  const jobs = jobList(findChannel, tag, "Choose “Request an export” to make one.");
  const element = card({ title: "Exports", lead: "The latest ten requests" }, jobs);

  async function submit({ dataset, format, zipEncryption, encryptionKey, ...values }, data) {
    const groupBy = dataset === SUMMARY ? data.getAll("groupBy") : undefined;
    const datasetConfig = { batchId, groupBy };
    const columns = columnsOf(data);
    const options = { dataset, datasetConfig, columns, format, zipEncryption, encryptionKey };
    const channel = await findChannel();
    if (!values.repeats) {
      return exhaust("POST", "request/submit", { channel, json: { request: { ...options, tag } } });
    }
    const schedule = { cron: cronOf(values), incremental: Boolean(values.incremental) };
    const own = { channel, tag: `schedule:${crypto.randomUUID()}` };
    return call("POST", "admin/v1/standing-requests", {
      json: { ...options, ...schedule, ...own },
    });
  }

  async function onDone(made) {
    if (made.cron) {
      toast("The export is scheduled.");
      location.hash = href("schedules");
    } else {
      await jobs.reload();
      focus(element, { preventScroll: false });
    }
  }

  element.ask = () =>
    formDialog(
      { title: "Request an export", submit: "Request", onSubmit: submit, onDone },
      requestFields(datasets),
    );
  return element;
}

function requestFields(datasets) {
  const options = datasets.map(({ id, name, about }, place) =>
    choice(name, { type: "radio", name: "dataset", value: id, hint: about, checked: place === 0 }),
  );
  const repetition = h("div", { class: "stack" });
  const onlyChanges = choice("Only what has changed since the last run", { name: "incremental" });
  const onchange = ({ target }) => fill(repetition, target.checked && [cronFields(), onlyChanges]);
  const grouping = h("div", { class: "stack" });
  const columns = columnFields();
  const showGrouping = (id) => fill(grouping, id === SUMMARY && groupFields(columns.reload));
  const datasetField = group("Dataset", options);
  datasetField.addEventListener("change", ({ target }) => {
    showGrouping(target.value);
    columns.reload();
  });
  showGrouping(datasets[0].id);
  return [
    datasetField,
    grouping,
    secretInput("Encryption key", {
      name: "encryptionKey",
      hint: "The zip's password. Note it down: Markbook cannot show it again.",
    }),
    row(
      select("Format", FORMATS, { name: "format", onchange: columns.reload }),
      select("Protection", PROTECTIONS, { name: "zipEncryption" }),
    ),
    columns,
    choice("Repeat on a schedule", { name: "repeats", onchange }),
    repetition,
  ];
}
