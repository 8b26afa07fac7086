// When a key was made and by whom, flagged if that account or key no longer has access.

import { h } from "../lib/dom.js";
import { time } from "../lib/format.js";
import { callerName } from "./callers.js";
import { badge, titled } from "./layout.js";

export function creation({ created, creator }) {
  const status = creator?.status ?? "active";
  const flag = status !== "active" && badge(`Creator ${status}`, "warn");
  const name = creator && callerName(creator.name);
  return titled(h("span", { class: "inline" }, time(created), flag), name);
}
