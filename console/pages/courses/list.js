// Finding a course and one of its batches.

import { h } from "../../lib/dom.js";
import { href, remember } from "../../lib/router.js";
import { has } from "../../lib/session.js";
import { searchBox } from "../../ui/form.js";
import { icon } from "../../ui/icons.js";
import { card, page, titled } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { getPage, showMore } from "../../ui/table.js";
import { dates, stage } from "./term.js";

const BATCHES = "admin/v1/batches";

export default function coursesPage({ q = "" }) {
  const results = region(async () => {
    const query = { q };
    const { items, next } = await getPage(BATCHES, query);
    if (!items.length) return h("div", { class: "card" }, nothing(query.q));
    const courses = courseCards();
    courses.add(items);
    return [courses, showMore(BATCHES, query, next, courses.add)];
  });
  const search = (text) => {
    q = text;
    remember("courses", { q });
    results.reload();
  };
  return page(
    {
      title: "Courses",
      lead: "Open a batch to see its progress and scores, and to export its data.",
      actions:
        has("exporter") &&
        h("a", { class: "button", href: href("courses/datasets") }, "Organisation-wide exports"),
    },
    searchBox("Search courses and batches", q, search),
    results,
  );
}

/** Batches arrive course by course, and a course may carry on from one page to the next. */
function courseCards() {
  const element = h("div", { class: "stack" });
  const lists = new Map();
  element.add = (batches) =>
    batches.map((batch) => {
      if (!lists.has(batch.course_id)) {
        lists.set(batch.course_id, h("ul", { class: "rows" }));
        element.append(card({ title: batch.course_name }, lists.get(batch.course_id)));
      }
      return lists.get(batch.course_id).appendChild(h("li", batchLink(batch)));
    });
  return element;
}

function batchLink(batch) {
  return h(
    "a",
    { class: "batch", href: href("courses/batch", { id: batch.batch_id }) },
    titled(batch.name ?? batch.batch_id, batch.name && batch.batch_id),
    h("span", { class: "dates" }, dates(batch)),
    h("span", stage(batch)),
    icon("forward"),
  );
}

function nothing(q) {
  if (q) return empty("No course or batch matches", "Try fewer words, or a batch's id.");
  return has("exporter")
    ? empty("No courses yet", "They appear here once courses and batches have been imported.")
    : empty("No courses yet", "A batch appears here once it lists you as a mentor.");
}
