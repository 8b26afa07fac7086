// How an opportunity is shown in a table.

import { words } from "../../lib/format.js";
import { badge, titled } from "../../ui/layout.js";

const TONES = {
  started: "good",
  paused: "warn",
  expired: "warn",
  invalidated: "bad",
  reset: "bad",
};

export function statusBadge(status) {
  return badge(words(status), TONES[status]);
}

export const LEARNER = ["Learner", ({ name, altSsid }) => titled(name, altSsid)];

export const TEST = [
  "Test",
  ({ testName, subject, segmentName }) => titled(testName, segmentName ?? subject),
];
