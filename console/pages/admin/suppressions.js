// The suppression list: erased learners whom later data may not bring back.

import { call, path } from "../../lib/api.js";
import { button, buttons } from "../../ui/buttons.js";
import { confirmDialog } from "../../ui/dialog.js";
import { searchBox } from "../../ui/form.js";
import { card, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { requested, showReceipt } from "./receipts.js";

const SUPPRESSIONS = "admin/v1/suppressions";

/** The result has `reload()`. The id that is searched for stays out of the browser's history. */
export function suppressionCard() {
  let userId = "";
  const actions = (entry) =>
    buttons(
      button("Receipt", () => showReceipt(entry.request_id), { class: "small" }),
      button("Unblock", () => lift(entry, list.reload), { class: "small quiet danger" }),
    );
  const list = pagedTable({
    label: "Suppression list",
    route: SUPPRESSIONS,
    query: () => ({ user_id: userId }),
    columns: [
      ["Learner", (entry) => titled(userId || "Id not stored", `Receipt ${entry.request_id}`)],
      ["Blocked", requested],
      ["Actions", actions, "actions"],
    ],
    whenEmpty: () => empty(userId ? "This learner is not blocked" : "Nobody is blocked"),
  });
  const search = (text) => {
    userId = text;
    list.reload();
  };
  const lead =
    "Imports leave these learners out. Their ids are not stored, but you can search for one.";
  const element = card(
    { title: "Suppression list", lead },
    searchBox("Find by learner id", userId, search),
    list,
  );
  return Object.assign(element, { reload: list.reload });
}

function lift(entry, reload) {
  confirmDialog(
    {
      title: "Unblock this learner?",
      submit: "Unblock",
      onSubmit: () => call("DELETE", SUPPRESSIONS + path`/${entry.id}`),
      onDone: () => {
        toast("The learner is unblocked.");
        return reload();
      },
    },
    "The next import that has this learner’s id, email or login will load them. What was " +
      "erased stays erased.",
  );
}
