// The tree of organisations. A branch is fetched when it is opened, a page at a time.

import { fill, h } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { empty, region } from "../../ui/states.js";
import { getPage, showMore } from "../../ui/table.js";

const ORGS = "admin/v1/orgs";

export function kindOf(org) {
  return words(org.type ?? org.kind);
}

/** The top of the tree, or what a search finds. `view` has `q`, `selected`, `open` and `select`. */
export function tree(view) {
  return region(async () => {
    const listed = await branch({ q: view.q }, view);
    if (listed) return listed;
    return view.q
      ? empty("No organisation matches", "Try fewer words, or an organisation's id.")
      : empty("No organisations yet", "They appear here once they have been imported.");
  });
}

async function branch(query, view) {
  const { items, next } = await getPage(ORGS, query);
  if (!items.length) return null;
  // A lone organisation at the top would be all that there was to see.
  if (items.length === 1 && !query.parent && !query.q) view.open.add(items[0].org_id);
  const list = h("ul", { class: "tree" });
  const add = (orgs) => orgs.map((org) => list.appendChild(node(org, view)));
  add(items);
  return [list, showMore(ORGS, query, next, add)];
}

function node(org, view) {
  const id = org.org_id;
  const below = h("div", { class: "below" });
  const children = async () =>
    (await branch({ parent: id }, view)) ?? h("small", "No organisations below this one");
  const setOpen = (isOpen) => {
    view.open[isOpen ? "add" : "delete"](id);
    toggle.ariaExpanded = String(isOpen);
    fill(below, isOpen && region(children));
  };
  const toggle = button("", () => setOpen(toggle.ariaExpanded !== "true"), {
    icon: "forward",
    class: "quiet toggle",
    "aria-label": `Organisations below ${org.name}`,
  });
  const onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    view.select(id);
  };
  const link = h(
    "a",
    {
      href: href("organisation", { org: id }),
      "data-org": id,
      "aria-current": id === view.selected && "true",
      onclick,
    },
    h("span", org.name),
    h("small", kindOf(org)),
  );
  setOpen(!view.q && view.open.has(id));
  return h("li", h("div", toggle, link), below);
}
