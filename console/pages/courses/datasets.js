// The datasets that cover a whole organisation and not one batch.

import { h } from "../../lib/dom.js";
import { href } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { page } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { datasetsOf } from "../exports/datasets.js";
import { exportsCard } from "../exports/request.js";

export default function datasetsPage() {
  const head = { title: "Organisation-wide exports", back: ["Courses", href("courses")] };
  const datasets = datasetsOf("organisation");
  if (!datasets.length) {
    return page(
      head,
      h("div", { class: "card" }, empty("You need the role exporter for these exports")),
    );
  }
  const downloads = exportsCard({ datasets });
  return page(
    {
      ...head,
      lead: "Exports that cover all of your learners, in every batch.",
      actions: button("Request an export", downloads.ask, { class: "primary", icon: "download" }),
    },
    downloads,
  );
}
