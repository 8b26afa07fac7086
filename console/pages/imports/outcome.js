// What an import or its preview found: errors, warnings, a gradebook's columns, and counts.

import { h } from "../../lib/dom.js";
import { NONE, count, number, sentence, words } from "../../lib/format.js";
import { card, facts } from "../../ui/layout.js";
import { table } from "../../ui/table.js";

export function outcomeCards(found) {
  return [
    problemsCard("Errors", found.errors, found.errorCount),
    problemsCard("Warnings", found.warnings),
    found.gradebook && gradebookCard(found.gradebook),
    countsCard(found.counts),
  ];
}

function gradebookCard(gradebook) {
  const { items, keyedIds, idColumns } = gradebook;
  const keyed = ` (${number(keyedIds)} hashed, to hide an email, a login or a name)`;
  const columns = [
    ["Assessment", ({ column }) => column],
    ["Out of", ({ maxScore }) => (maxScore ? number(maxScore) : NONE), "number"],
    ["Scores", ({ marks }) => number(marks), "number"],
  ];
  return card(
    { title: "Gradebook" },
    facts(
      ["Read as", gradebook.system],
      ["Batch", gradebook.batchId],
      ["Learners", number(gradebook.learners)],
      ["Ids from", idColumns.join(", ") + (keyedIds ? keyed : "")],
      ["Assessments", number(items.length)],
      ["Columns left out", gradebook.columnsLeftOut.join(" · ")],
      ["Rows left out", gradebook.linesLeftOut.map((line) => `line ${line}`).join(", ")],
    ),
    items.length > 0 && table("Assessments", columns, items),
  );
}

function problemsCard(title, problems, total = problems?.length) {
  if (!problems?.length) return null;
  const columns = [
    problems.some(({ file }) => file) && ["File", ({ file }) => file ?? NONE],
    ["Line", ({ line }) => line ?? NONE, "number"],
    ["Column", ({ column }) => column ?? NONE],
    ["Value", ({ value }) => (value ? h("code", value) : NONE)],
    ["Cause", ({ cause }) => sentence(cause)],
  ];
  const all = count(total, title.slice(0, -1).toLowerCase());
  const lead = total > problems.length ? `The first ${problems.length} of ${all}` : all;
  return card({ title, lead }, table(title, columns.filter(Boolean), problems));
}

function countsCard(counts = {}) {
  const rows = Object.entries(counts);
  if (!rows.length) return null;
  const figure = (name) => [words(name), ([, counted]) => number(counted[name]), "number"];
  const columns = [
    ["Table", ([name]) => words(name)],
    ...["written", "deleted", "skipped"].map(figure),
  ];
  return card({ title: "Rows" }, table("Rows", columns, rows));
}
