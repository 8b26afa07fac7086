// One submission: its state as a badge, and all of it in a dialog.

import { get, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { credentialName } from "../../ui/callers.js";
import { dialog } from "../../ui/dialog.js";
import { badge, facts, verbatim } from "../../ui/layout.js";
import { region } from "../../ui/states.js";

const STATES = {
  PENDING: ["Waiting"],
  LEASED: ["Being graded", "busy"],
  SUCCESS: ["Graded", "good"],
  ERROR: ["Grader error", "bad"],
};
const REASONS = {
  attempts: ["No grader finished it", "warn"],
  age: ["Waited too long", "warn"],
  superseded: ["Replaced by the learner"],
};
const DELIVERIES = {
  PENDING: ["Not yet tried"],
  RETRYING: ["Retrying", "warn"],
  DELIVERED: ["Delivered", "good"],
  FAILED: ["Given up", "bad"],
};

export function submissionRoute(queueRoute, id) {
  return queueRoute + path`/submissions/${id}`;
}

export function stateBadge({ state, reason }) {
  return badge(...(STATES[state] ?? REASONS[reason] ?? [state]));
}

export function deliveryBadge({ state }) {
  return badge(...(DELIVERIES[state] ?? [state]));
}

export function inspectButton(queueRoute, id) {
  return button("Inspect", () => inspect(submissionRoute(queueRoute, id)), {
    class: "small quiet",
  });
}

function inspect(route) {
  const details = region(async () => {
    const { submission, delivery, ...known } = await get(route);
    const { payload, result } = submission;
    const files = Object.entries(submission.files ?? {}).map(([name, url]) =>
      h("p", h("a", { href: url, target: "_blank", rel: "noreferrer" }, name)),
    );
    const answer = submission.type === "coderesponse" && decoded(payload?.student);
    return [
      facts(
        ["Id", submission.id],
        ["State", stateBadge(submission)],
        ["Submitted", time(submission.enqueued * 1000)],
        ["Submitter", credentialName(known.submitter)],
        ["Leases", known.attempts],
        ["Last grader", credentialName(known.leased_by)],
        ["Score", score(submission)],
        ["Learner", submission.user_id],
        ["Batch", submission.batch_id],
        ["Assessment", submission.assessment_id],
        ["Not recorded", submission.attempt_error],
        ["Warning", submission.attempt_warning],
        ["Callback to", known.callback_origin],
        ["Delivery", delivery && deliveryBadge(delivery)],
        ["Delivery tries", delivery?.tries],
        ["Not delivered", known.delivery_error],
        ["Files", files.length > 0 && files],
      ),
      part("The grader's message", result?.msg ?? result),
      answer
        ? [part("The problem", payload.problem), part("The answer", answer)]
        : part("The submission", payload),
      submission.payload_omitted && h("p", "The submission is too large to show."),
    ];
  });
  dialog({ title: "Submission", wide: true }, details);
}

function score({ state, result, max_score: maximum, attempt_error: isUnmatched }) {
  if (state !== "SUCCESS" || typeof result?.score !== "number") return null;
  return maximum === undefined || isUnmatched ? result.score : `${result.score} out of ${maximum}`;
}

function part(title, value) {
  return (value ?? "") !== "" && h("div", h("h3", title), verbatim(value));
}

/** Null unless it is Base64 of UTF-8. */
function decoded(base64) {
  try {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return null;
  }
}
