// The tree of organisations, beside the one that is chosen.

import { get, path } from "../../lib/api.js";
import { focus, h } from "../../lib/dom.js";
import { remember } from "../../lib/router.js";
import { searchBox } from "../../ui/form.js";
import { card, facts, page } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { tokensCard } from "./tokens.js";
import { kindOf, tree } from "./tree.js";

/** Older bookmarks name the organisation as `unit`. */
export default function organisationsPage({ q = "", unit, org: selected = unit }) {
  const view = { q, selected, open: new Set(), select };
  const orgs = tree(view);
  const details = region(async () => {
    if (!view.selected) {
      return h(
        "div",
        { class: "card" },
        empty("Choose an organisation", "Its tokens will show here."),
      );
    }
    const org = await get(path`admin/v1/orgs/${view.selected}`);
    const above = org.ancestors.map(({ name }) => name).join(" › ");
    return [
      card(
        { title: org.name },
        facts(["Type", kindOf(org)], ["Id", org.org_id], ["Part of", above]),
      ),
      tokensCard(org),
    ];
  });

  async function select(id) {
    view.selected = id;
    remember("organisation", { q: view.q, org: id });
    for (const link of orgs.querySelectorAll("[data-org]")) {
      link.ariaCurrent = link.dataset.org === id ? "true" : null;
    }
    await details.reload();
    focus(details);
    details.firstChild.scrollIntoView({ block: "nearest" });
  }

  function search(text) {
    view.q = text;
    remember("organisation", { q: text, org: view.selected });
    orgs.reload();
  }

  return page(
    {
      title: "Organisations",
      lead: "Browse your organisations, and manage their tokens for the enrolments API.",
    },
    h(
      "div",
      { class: "split" },
      card({ title: "Browse" }, searchBox("Search organisations", q, search), orgs),
      details,
    ),
  );
}
