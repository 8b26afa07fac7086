// One queue: its load, its work, its subscriptions and its settings.

import { call, get, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { duration, number } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { confirmDialog, formDialog } from "../../ui/dialog.js";
import { choice, input } from "../../ui/form.js";
import { card, columns, facts, page, stats, titled } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { toast } from "../../ui/toast.js";
import { failuresCard } from "./failures.js";
import { undeliveredCard } from "./undelivered.js";
import { unmatchedCard, workCard } from "./work.js";

export default function queuePage({ name = "", learner = "" }) {
  const route = path`admin/v1/queues/${name}`;
  const onSearch = (text) => {
    learner = text;
    remember("queues/queue", { name, learner });
  };
  const content = region(async () => {
    const queue = await get(route);
    return [
      stats(
        ["Waiting", number(queue.length), "for a grader"],
        ["Oldest wait", duration(queue.oldest_wait_seconds), "since submission"],
        ["Being graded", number(queue.live_leases), "leased by graders"],
        ["Subscriptions", number(queue.subscriptions), "notified of new submissions"],
      ),
      workCard(route, learner, onSearch),
      undeliveredCard(route),
      failuresCard(route, content.reload),
      unmatchedCard(route),
      columns(subscriptionsCard(queue), settingsCard(route, queue, content.reload)),
    ];
  });
  const actions = button("Refresh", content.reload, { icon: "refresh" });
  return page({ title: name || "Queue", back: ["Queues", href("queues")], actions }, content);
}

function subscriptionsCard(queue) {
  const listed = async () => {
    const { subscriptions } = await get(path`checker/v1/queue/${queue.name}/subscription`);
    const rows = subscriptions.map(({ id, endpoint }) => h("li", titled(endpoint, id)));
    return h("ul", { class: "rows" }, rows);
  };
  return card(
    { title: "Subscriptions" },
    queue.subscriptions ? region(listed) : empty("No grader has subscribed"),
  );
}

function settingsCard(route, queue, reload) {
  const whole = (name, max) => ({
    name,
    type: "number",
    min: 1,
    max,
    value: queue[name],
    required: true,
  });
  const edit = () =>
    formDialog(
      {
        title: "Queue settings",
        submit: "Save",
        onSubmit: (values) =>
          call("PATCH", route, {
            json: {
              lease_seconds: Number(values.lease_seconds),
              max_attempts: Number(values.max_attempts),
              learner_from: values.learner_from ?? null,
              learner_prefix: values.learner_prefix.trim(),
            },
          }),
        onDone: () => {
          toast("The settings are saved.");
          return reload();
        },
      },
      input("Lease, in seconds", {
        ...whole("lease_seconds", 3600),
        hint: "How long a grader has before the submission is offered to another.",
      }),
      input("Lease limit", {
        ...whole("max_attempts", 20),
        hint: "The submission fails after this many leases end without a result.",
      }),
      choice("Record Open edX grades", {
        name: "learner_from",
        value: "callback_url",
        checked: queue.learner_from === "callback_url",
        hint: "A new xqueue submission belongs to the learner in its callback URL.",
      }),
      input("Learner prefix", {
        name: "learner_prefix",
        value: queue.learner_prefix,
        maxlength: 100,
        hint: "Goes before the LMS's user id. Use edx- if you load Open edX gradebooks.",
      }),
    );
  const remove = () =>
    confirmDialog(
      {
        title: "Delete this queue?",
        submit: "Delete",
        onSubmit: () => call("DELETE", route),
        onDone: () => {
          toast("The queue is deleted.");
          location.hash = href("queues");
        },
      },
      "Its settings and subscriptions are removed. A new submission would create it again without them.",
    );
  const actions = [
    button("Delete", remove, { class: "small quiet danger" }),
    button("Edit", edit, { class: "small" }),
  ];
  return card(
    { title: "Settings", actions },
    facts(
      ["Lease length", duration(queue.lease_seconds)],
      ["Lease limit", queue.max_attempts],
      ["Shards", queue.shards],
      ["Pushed to", queue.push_url],
      ["Open edX grades", queue.learner_from ? "Recorded" : "Not recorded"],
      ["Learner prefix", queue.learner_prefix],
    ),
  );
}
