// Results that have not reached their submitter, and sending them again.

import { call } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { button, buttons } from "../../ui/buttons.js";
import { formDialog } from "../../ui/dialog.js";
import { folded, input } from "../../ui/form.js";
import { card, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { applyToAll } from "./bulk.js";
import { deliveryBadge, inspectButton, submissionRoute } from "./submission.js";

export function undeliveredCard(queueRoute) {
  const route = `${queueRoute}/undelivered`;
  const resend = (id, { key }) =>
    call("POST", `${submissionRoute(queueRoute, id)}/resend`, {
      json: { key_id: key.trim() || null },
    });
  const resendOne = (id) =>
    formDialog(
      {
        title: "Send this result again?",
        submit: "Resend",
        onSubmit: (values) => resend(id, values),
        onDone: () => {
          toast("The result is being sent again.");
          return list.reload();
        },
      },
      h("p", "Markbook sends it now, and retries for a day. It is not graded again."),
      keyField(),
    );
  const actions = ({ id }) =>
    buttons(
      inspectButton(queueRoute, id),
      button("Resend", () => resendOne(id), { class: "small" }),
    );
  const list = pagedTable({
    label: "Undelivered results",
    route,
    columns: [
      ["Submission", ({ id }) => h("code", id)],
      ["Delivery", (row) => titled(deliveryBadge(row.delivery), row.delivery_error)],
      ["Tries", ({ delivery }) => delivery.tries, "number"],
      ["Finished", ({ finished }) => time(finished * 1000)],
      ["Actions", actions, "actions"],
    ],
    whenEmpty: () => {
      all.remove();
      return empty("No undelivered results");
    },
  });
  const resendAll = () =>
    applyToAll(
      {
        title: "Send all undelivered results again?",
        submit: "Resend",
        lead: "Markbook sends them now, and retries for a day. Nothing is graded again.",
        route,
        act: resend,
        done: "resent",
        onDone: list.reload,
      },
      keyField(),
    );
  const all = button("Resend all", resendAll, { class: "small" });
  const lead = "Grades and failures that the LMS or submitter has not accepted";
  return card({ title: "Undelivered results", lead, actions: all }, list);
}

function keyField() {
  return folded(
    "If the submitter's key was revoked",
    input("Replacement key's id", {
      name: "key",
      maxlength: 256,
      hint: "It signs the callback, which goes to the same address as before.",
    }),
  );
}
