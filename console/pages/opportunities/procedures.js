// The seven procedures: what each is for, what it asks, and the form fields that it sends.

import { input, row, select } from "../../ui/form.js";

const UNTIL = [
  ["segment", "The learner leaves it"],
  ["paused", "The test is paused"],
  ["completed", "The test is completed"],
];

/** `sends` adds the fields that depend on the row. */
export const PROCEDURES = [
  {
    id: "invalidate",
    name: "Invalidate",
    route: "invalidateOpportunity",
    about: "Marks a test as invalid, as when cheating is suspected.",
    isGrave: true,
  },
  {
    id: "reset",
    name: "Reset",
    route: "resetOpportunity",
    about:
      "Lets the learner take the test again from the start. Usually it must be invalidated first.",
    isGrave: true,
  },
  { id: "restore", name: "Restore", route: "restoreOpportunity", about: "Undoes a reset." },
  {
    id: "reopen",
    name: "Reopen",
    route: "reopenOpportunity",
    about: "Lets the learner continue a test that has closed or expired.",
  },
  {
    id: "extend",
    name: "Extend grace period",
    route: "extendOppGracePeriod",
    about: "Lets the learner change the answers that a long pause has locked.",
    fields: () =>
      input("From sitting", {
        ...whole("sitting", 1, 100, 1),
        hint: "Answers from this sitting and later ones are unlocked. The first is 1.",
      }),
    sends: (_, { sitting }) => ({ selectedsitting: sitting - 1, doupdate: true }),
  },
  {
    id: "alter",
    name: "Change deadline",
    route: "alterOpportunityExpiration",
    about: "Moves the day on which a test expires.",
    fields: () =>
      input("Days to add", {
        ...whole("days", -365, 365, 7),
        hint: "Counted from the original deadline. A negative number brings it forward.",
      }),
    sends: (_, { days }) => ({ dayincrement: Number(days) }),
  },
  {
    id: "changeperm",
    name: "Open or close a segment",
    route: "setOpportunitySegmentPerm",
    about: "Lets the learner go back into a segment that is closed once it is finished.",
    fields: () =>
      row(
        select(
          "Make the segment",
          [
            ["1", "Open"],
            ["-1", "Closed"],
          ],
          { name: "open" },
        ),
        select("If open, until", UNTIL, { name: "until" }),
      ),
    sends: ({ segmentName, segmentPosition }, { open, until }) => ({
      segmentid: segmentName,
      segmentposition: segmentPosition,
      ispermeable: open,
      restoreon: until,
    }),
  },
];

function whole(name, min, max, value) {
  return { name, type: "number", min, max, value, required: true };
}
