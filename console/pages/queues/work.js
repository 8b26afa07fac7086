// A queue's waiting work, one learner's work, and grades that are not in the records.

import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { searchBox } from "../../ui/form.js";
import { card, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { inspectButton, stateBadge } from "./submission.js";

/** `learner` is the id to look for at first, and `onSearch` is told when it changes. */
export function workCard(queueRoute, learner, onSearch) {
  const list = submissionsTable(queueRoute, {
    label: "Submissions",
    query: () => (learner ? { user_id: learner } : {}),
    whenEmpty: () =>
      learner
        ? empty(
            "This learner has no submissions here",
            "Enter the whole id. Submissions are kept for 30 days.",
          )
        : empty("Nothing is waiting"),
  });
  const search = searchBox("Find by learner id", learner, (text) => {
    if (text === learner) return;
    learner = text;
    onSearch(text);
    list.reload();
  });
  const lead = "Waiting or being graded. Search to see all of one learner's submissions.";
  return card({ title: "Submissions", lead, actions: search }, list);
}

export function unmatchedCard(queueRoute) {
  const list = submissionsTable(queueRoute, {
    label: "Unmatched grades",
    query: () => ({ unmatched: true }),
    whenEmpty: () => empty("No unmatched grades"),
  });
  const lead = "Grades that could not be recorded for a learner. The submitter still gets them.";
  return card({ title: "Unmatched grades", lead }, list);
}

function submissionsTable(queueRoute, options) {
  return pagedTable({
    ...options,
    route: `${queueRoute}/submissions`,
    columns: [
      ["Submission", ({ id }) => h("code", id)],
      ["State", (row) => titled(stateBadge(row), row.attempt_error)],
      ["Leases", ({ attempts }) => attempts, "number"],
      ["Submitted", ({ enqueued }) => time(enqueued * 1000)],
      ["Actions", ({ id }) => inspectButton(queueRoute, id), "actions"],
    ],
  });
}
