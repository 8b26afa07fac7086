// The fields of the request form that decide a file's columns.

import { path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { choice, group, textarea } from "../../ui/form.js";
import { region } from "../../ui/states.js";
import { SUMMARY } from "./datasets.js";
import { exhaust } from "./jobs.js";

const GROUPS = [
  { id: "state", name: "By state", labels: ["State"] },
  { id: "district", name: "By district", labels: ["District"] },
  { id: "school", name: "By school", labels: ["School Id", "School Name"] },
];

export function groupFields(onchange) {
  return group(
    "Split each batch",
    GROUPS.map(({ id, name }) => choice(name, { name: "groupBy", value: id, onchange })),
  );
}

/** A checkbox that shows the columns. Call `reload()` when a field that decides them changes. */
export function columnFields() {
  const list = h("div", { class: "stack" });
  // What the user has ticked and typed outlasts a reload, so that no unticked column comes back.
  const entered = { ticks: new Map(), text: "" };
  list.addEventListener("change", ({ target }) => {
    if (target.name === "column") entered.ticks.set(target.value, target.checked);
    else entered.text = target.value;
  });
  const reload = () => {
    const data = new FormData(list.closest("form"));
    fill(list, data.has("choosesColumns") && region(() => columnChoices(data, entered)));
  };
  const toggle = choice("Choose the columns", { name: "choosesColumns", onchange: reload });
  return Object.assign(h("div", { class: "stack" }, toggle, list), { reload });
}

/** The request's `columns`, or undefined for all of them. */
export function columnsOf(data) {
  if (!data.has("choosesColumns")) return undefined;
  const typed = (data.get("moreColumns") ?? "").split("\n").map((line) => line.trim());
  const labels = [...data.getAll("column"), ...typed.filter(Boolean)];
  if (!labels.length) throw new Error("Tick at least one column.");
  return labels;
}

async function columnChoices(data, { ticks, text }) {
  const dataset = data.get("dataset");
  const query = { format: data.get("format") };
  const { columns, customColumns = [] } = await exhaust("GET", path`schema/${dataset}`, { query });
  const unused = GROUPS.filter(({ id }) => !data.getAll("groupBy").includes(id));
  const absent = dataset === SUMMARY ? unused.flatMap(({ labels }) => labels) : [];
  const labels = columns.map(({ name }) => name).filter((label) => !absent.includes(label));
  const patterns = labels.filter((label) => label.startsWith("<"));
  const box = (byDefault) => (label) =>
    choice(label, { name: "column", value: label, checked: ticks.get(label) ?? byDefault });
  const boxes = labels.filter((label) => !patterns.includes(label)).map(box(true));
  return h(
    "div",
    { class: "stack" },
    group("Columns", boxes, customColumns.map(box(false))),
    patterns.length > 0 &&
      textarea("More columns", {
        name: "moreColumns",
        value: text,
        hint: `One on each line, with an id for the part in brackets: ${patterns.join(", or ")}`,
      }),
  );
}
