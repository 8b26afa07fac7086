// Submissions that ended without a grade, and putting them back on their queue.

import { call } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { button, buttons } from "../../ui/buttons.js";
import { card } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { applyToAll } from "./bulk.js";
import { inspectButton, stateBadge, submissionRoute } from "./submission.js";

export function failuresCard(queueRoute, onRequeued) {
  const route = `${queueRoute}/failed`;
  const requeue = (id) => call("POST", `${submissionRoute(queueRoute, id)}/requeue`);
  const actions = ({ id }) => {
    const requeueOne = async () => {
      await requeue(id);
      toast("The submission is back on the queue.");
      await onRequeued();
    };
    return buttons(
      inspectButton(queueRoute, id),
      button("Requeue", requeueOne, { class: "small" }),
    );
  };
  const list = pagedTable({
    label: "Failed submissions",
    route,
    columns: [
      ["Submission", ({ id }) => h("code", id)],
      ["Cause", stateBadge],
      ["Leases", ({ attempts }) => attempts, "number"],
      ["Failed", ({ finished }) => time(finished * 1000)],
      ["Actions", actions, "actions"],
    ],
    whenEmpty: () => {
      all.remove();
      return empty("Nothing has failed");
    },
  });
  const requeueAll = () =>
    applyToAll({
      title: "Requeue all failed submissions?",
      submit: "Requeue",
      lead: "Each failed submission goes back on the queue.",
      route,
      act: requeue,
      done: "requeued",
      onDone: onRequeued,
    });
  const all = button("Requeue all", requeueAll, { class: "small" });
  const lead = "Submissions that ended without a grade";
  return card({ title: "Failed submissions", lead, actions: all }, list);
}
