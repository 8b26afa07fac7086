// The frame that the administration pages share.

import { h } from "../../lib/dom.js";
import { href } from "../../lib/router.js";
import { seesWholeTenant } from "../../lib/session.js";
import { page } from "../../ui/layout.js";

export function adminPage(current, ...content) {
  const tabs = [
    ["admin", "Accounts"],
    ["admin/keys", "Keys"],
    seesWholeTenant() && ["admin/settings", "Settings"],
    seesWholeTenant() && ["admin/privacy", "Learners’ rights"],
    seesWholeTenant() && ["admin/audit", "Audit trail"],
    seesWholeTenant() && ["admin/backlog", "Backlog"],
    ["admin/api", "API reference"],
  ].filter(Boolean);
  const links = tabs.map(([place, title]) =>
    h("a", { href: href(place), "aria-current": place === current && "page" }, title),
  );
  const nav = h("nav", { class: "tabs", "aria-label": "Administration" }, links);
  return page({ title: "Administration" }, nav, content);
}
