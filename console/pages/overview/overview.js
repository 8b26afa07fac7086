// Completion and scores by course, district and school. Following a name filters the page by it.

import { get } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { number, percent } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { has, seesWholeTenant } from "../../lib/session.js";
import { searchBox, select } from "../../ui/form.js";
import { icon } from "../../ui/icons.js";
import { page, stats } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { completion, listCards } from "./lists.js";

const SORTS = [
  ["", "Most enrolled"],
  ["name", "Name"],
  ["lowest_completion", "Lowest completion"],
  ["highest_completion", "Highest completion"],
  ["lowest_score", "Lowest score"],
  ["highest_score", "Highest score"],
];
const VIEWS = [
  ["", "Charts"],
  ["table", "Tables"],
];

export default function overviewPage(query) {
  const filters = h("div", { class: "buttons", role: "group", "aria-label": "Filters" });
  const totals = h("div", { hidden: true });
  const lists = h("div", { class: "stack" });
  let overview, latest;

  const change = (changes, redraw) => {
    Object.assign(query, changes);
    remember("overview", query);
    redraw();
  };
  const draw = () => {
    fill(filters, filterLinks(query, overview?.course_name));
    filters.hidden = !filters.children.length;
    if (overview) fill(lists, listCards(overview, query));
  };
  const content = region(async () => {
    const request = (latest = get("admin/v1/overview", { ...query, view: null }));
    const reply = await request;
    if (request !== latest) return null;
    overview = reply;
    draw();
    if (!overview.totals.enrolled) return h("div", { class: "card" }, nothing(!filters.hidden));
    fill(totals, figures(overview.totals));
    totals.hidden = toolbar.hidden = false;
    return lists;
  });
  const choose = (label, options, name, redraw) =>
    select(label, options, {
      value: query[name],
      onchange: ({ target }) => change({ [name]: target.value }, redraw),
    });
  const toolbar = h(
    "div",
    { class: "toolbar", hidden: true },
    searchBox("Find a course, district or school", query.q, (q) => change({ q }, content.reload)),
    choose("Sort by", SORTS, "sort", content.reload),
    choose("Show as", VIEWS, "view", draw),
  );
  draw();
  const lead = `Completion and scores ${scope()}. Choose a name to see only its figures.`;
  return page({ title: "Overview", lead }, filters, totals, toolbar, content);
}

function scope() {
  if (!has("exporter")) return "in the batches that you mentor";
  return seesWholeTenant() ? "across the tenant" : "of your organisation’s learners";
}

/** A link for each filter, which removes it. A school's filter depends on its district's. */
function filterLinks(query, courseName) {
  const school = { school_id: "", school_name: "" };
  const district = [query.district, query.state].filter(Boolean).join(", ");
  const filters = [
    ["Course", query.course_id && (courseName ?? query.course_id), { course_id: "" }],
    [query.district ? "District" : "State", district, { state: "", district: "", ...school }],
    ["School", query.school_name ?? query.school_id, school],
  ];
  return filters
    .filter(([, name]) => name)
    .map(([kind, name, cleared]) =>
      h(
        "a",
        {
          class: "filter",
          href: href("overview", { ...query, ...cleared }),
          "aria-label": `Remove the filter ${kind}: ${name}`,
        },
        `${kind}: ${name}`,
        icon("close"),
      ),
    );
}

function figures(totals) {
  return stats(
    ["Enrolments", number(totals.enrolled), `${number(totals.started)} started`],
    ["Completion", percent(completion(totals)), `${number(totals.completed)} completed`],
    ["Average progress", percent(totals.average_progress), "through the course"],
    ["Average score", percent(totals.average_score), "of best attempts"],
  );
}

function nothing(isFiltered) {
  if (isFiltered) return empty("No one is enrolled here", "Remove a filter to see more.");
  return has("exporter")
    ? empty("No enrolments yet", "Figures appear once learners and enrolments have been imported.")
    : empty("No enrolments yet", "Figures appear once a batch that you mentor has learners.");
}
