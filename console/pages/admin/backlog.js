// The changes that are accepted and not yet applied to the records.

import { get } from "../../lib/api.js";
import { duration, number, words } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { card, notice, stats } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { adminPage } from "./tabs.js";

export default function backlogPage() {
  const content = region(async () => {
    const { waiting, parked, large_write_running: isHeld } = await get("admin/v1/backlog");
    return [
      stats(
        ["Waiting", total(waiting), "changes to apply"],
        ["Oldest wait", duration(waiting.oldest_age_seconds), "since it was accepted"],
        ["Parked", total(parked), "failed on every try"],
      ),
      isHeld && notice("warn", "A large write is running. Other changes wait until it ends."),
      parked.count > 0 &&
        notice("bad", "Parked changes failed too often. An operator must redrive them."),
      card(
        {
          title: "By kind",
          lead:
            (waiting.is_capped || parked.is_capped) &&
            "There are too many to count, so these figures cover only the oldest.",
          actions: button("Refresh", content.reload, { icon: "refresh", class: "small" }),
        },
        byKind(waiting.by_kind, parked.by_kind),
      ),
    ];
  });
  return adminPage("admin/backlog", content);
}

function total({ count, is_capped: isCapped }) {
  return isCapped ? `Over ${number(count)}` : number(count);
}

function byKind(waiting, parked) {
  const kinds = Object.keys({ ...waiting, ...parked });
  if (!kinds.length) return empty("Nothing is waiting", "Every accepted change has been applied.");
  const columns = [
    ["Kind", words],
    ["Waiting", (kind) => number(waiting[kind] ?? 0), "number"],
    ["Parked", (kind) => number(parked[kind] ?? 0), "number"],
  ];
  return table("Changes by kind", columns, kinds);
}
