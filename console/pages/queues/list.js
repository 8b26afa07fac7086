// The grading queues.

import { h } from "../../lib/dom.js";
import { duration, number } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { page, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";

export default function queuesPage() {
  const list = pagedTable({
    label: "Queues",
    route: "admin/v1/queues",
    columns: [
      ["Queue", ({ name }) => titled(h("a", { href: href("queues/queue", { name }) }, name))],
      ["Waiting", (queue) => number(queue.length), "number"],
      ["Oldest wait", (queue) => duration(queue.oldest_wait_seconds), "number"],
      ["Being graded", (queue) => number(queue.live_leases), "number"],
      ["Subscriptions", (queue) => number(queue.subscriptions), "number"],
    ],
    whenEmpty: () => empty("No queues yet", "A queue appears when it gets its first submission."),
  });
  return page(
    {
      title: "Queues",
      lead: "Queues hold learners' submissions until a grader takes them. Open one for details.",
      actions: button("Refresh", list.reload, { icon: "refresh" }),
    },
    h("div", { class: "card" }, list),
  );
}
