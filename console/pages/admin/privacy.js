// A learner's rights: a copy of what is held on them, and its erasure.

import { call } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { button } from "../../ui/buttons.js";
import { confirmDialog, formDialog } from "../../ui/dialog.js";
import { choice, input } from "../../ui/form.js";
import { card } from "../../ui/layout.js";
import { toast } from "../../ui/toast.js";
import { REQUESTS, receiptTable } from "./receipts.js";
import { suppressionCard } from "./suppressions.js";
import { adminPage } from "./tabs.js";

export default function privacyPage() {
  const [receipts, suppressions] = [receiptTable(), suppressionCard()];
  const onDone = () => {
    toast("The request has started. Its receipt shows its progress.");
    return Promise.all([receipts.reload(), suppressions.reload()]);
  };
  const actions = [
    button("Copy a learner’s data", () => askToCopy(onDone), {
      class: "primary",
      icon: "download",
    }),
    button("Erase a learner", () => askToErase(onDone), { class: "danger" }),
  ];
  const lead = "A receipt does not name its learner, so keep its id with your own records.";
  return adminPage(
    "admin/privacy",
    card({ title: "Requests", lead, actions }, receipts),
    suppressions,
  );
}

function idField(label, name, hint) {
  return input(label, { name, required: true, maxlength: 256, spellcheck: "false", hint });
}

function learnerField() {
  const hint = "Their user_id, which exports show as User UUID. An email or a name finds nothing.";
  return idField("Learner’s id", "id", hint);
}

function askToCopy(onDone) {
  const onSubmit = ({ id }) =>
    call("POST", REQUESTS, { json: { action: "gather", user_id: id.trim() } });
  formDialog(
    { title: "Copy a learner’s data", submit: "Make the copy", onSubmit, onDone },
    h("p", "This makes one zip of everything that Markbook holds about them. It is not encrypted."),
    learnerField(),
  );
}

function askToErase(onDone) {
  const onSubmit = ({ id, again, block }) => {
    if (id.trim() !== again.trim()) throw new Error("The two ids differ. Nothing was erased.");
    const json = { action: "erase", user_id: id.trim(), block: Boolean(block) };
    return call("POST", REQUESTS, { json });
  };
  confirmDialog(
    { title: "Erase a learner?", submit: "Erase permanently", onSubmit, onDone },
    "Their records, grades, exams and submissions are removed, with every export that could " +
      "hold them. This cannot be undone.",
    learnerField(),
    idField("The same id again", "again"),
    choice("Block this learner", {
      name: "block",
      checked: true,
      hint: "Adds them to the suppression list, so that later imports leave them out.",
    }),
  );
}
