// Applying a procedure to the chosen opportunities, with a result for each.

import { call } from "../../lib/api.js";
import { fill, h, warnBeforeLeaving } from "../../lib/dom.js";
import { count, sentence } from "../../lib/format.js";
import { caller } from "../../lib/session.js";
import { formDialog } from "../../ui/dialog.js";
import { textarea } from "../../ui/form.js";
import { badge, card, notice, titled } from "../../ui/layout.js";
import { table } from "../../ui/table.js";
import { LEARNER, TEST } from "./columns.js";
import { HISTORY } from "./history.js";

const NAMED = 5;

/** `onConfirmed` gets the values of the reason and of the procedure's own fields. */
export function confirm(procedure, rows, onConfirmed) {
  const learners = [...new Set(rows.map(({ name }) => name))];
  const others = learners.length > NAMED ? `, and ${learners.length - NAMED} more` : "";
  formDialog(
    {
      title: `${procedure.name}: ${count(rows.length, "opportunity", "opportunities")}`,
      submit: "Confirm",
      tone: procedure.isGrave ? "danger" : "primary",
      onSubmit: (values) => values,
      onDone: onConfirmed,
    },
    h("p", procedure.about),
    notice("", `For ${learners.slice(0, NAMED).join("; ")}${others}`),
    procedure.fields?.(),
    textarea("Reason", {
      name: "reason",
      required: true,
      maxlength: 10_000,
      hint: "It is kept in each opportunity's history, with your name.",
    }),
  );
}

/** A card of the results, and a promise that settles when the last is in. */
export function apply(procedure, rows, values) {
  const cells = new Map(rows.map((row) => [row, h("div", badge("Waiting"))]));
  const summary = h("span", { role: "status" }, "Working…");
  const columns = [LEARNER, TEST, ["Result", (row) => cells.get(row)], HISTORY];

  async function run() {
    const release = warnBeforeLeaving();
    const requester = caller().name;
    let done = 0;
    // In turn, as a learner's opportunities can be reset only from the latest backwards.
    for (const row of procedure.id === "reset" ? rows.toReversed() : rows) {
      const problem = await applyTo(procedure, row, { ...values, requester });
      if (!problem) done++;
      fill(cells.get(row), problem ?? badge("Done", "good"));
    }
    release();
    fill(summary, `${done} of ${rows.length} done`);
  }

  const head = { title: `Results: ${procedure.name}`, lead: summary };
  return { results: card(head, table("Results", columns, rows)), finished: run() };
}

/** Null if it worked. */
async function applyTo(procedure, row, { reason, requester, ...values }) {
  const form = { oppkey: row.oppKey, requester, reason, ...procedure.sends?.(row, values) };
  try {
    const { status, appKey } = await call("POST", `tdsadmin/rest/${procedure.route}`, { form });
    if (status === "success") return null;
    return titled(badge("Refused", "bad"), sentence(appKey.replace("{0}", "this one")));
  } catch (error) {
    const isRefusal = error.status >= 400 && error.status < 500;
    if (isRefusal) return titled(badge("Refused", "bad"), error.message);
    return titled(badge("No answer", "warn"), "Its history shows whether it was applied.");
  }
}
