// The status of the analytics tables, shown beside their setting.

import { get } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { badge, facts } from "../../ui/layout.js";
import { region } from "../../ui/states.js";

const STATES = {
  off: ["Off"],
  publishing: ["Publishing", "busy"],
  failing: ["Publishing keeps failing", "bad"],
  removing: ["Deleting the tables", "busy"],
};

/** The result has `reload()`. */
export function analyticsStatus() {
  const element = region(async () => {
    const { state, current, database, published_at: published } = await get("admin/v1/analytics");
    const whenIdle = current ? ["Up to date", "good"] : ["Behind the records", "warn"];
    const refresh = state !== "off" && button("Refresh", element.reload, { class: "small quiet" });
    const status = h("span", { class: "inline" }, badge(...(STATES[state] ?? whenIdle)), refresh);
    return facts(
      ["Analytics status", status],
      ["Last published", published && time(published)],
      ["Glue database", published && database],
    );
  });
  return element;
}
