// The overview's lists of courses, batches, districts and schools, as charts or as tables.

import { focus, h } from "../../lib/dom.js";
import { count, number, percent } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { card, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { pairedMeters } from "../courses/charts.js";

const FIRST_ROWS = 10;

/** `link` gives a row's address. Its `narrow` gives this page's address with further filters. */
const LISTS = [
  {
    key: "courses",
    title: "Courses",
    one: "course",
    name: (row) => row.course_name,
    link: ({ course_id }, narrow) => narrow({ course_id }),
  },
  {
    key: "batches",
    title: "Batches",
    one: "batch",
    name: (row) => row.batch_name ?? row.batch_id,
    link: (row) => href("courses/batch", { id: row.batch_id }),
  },
  {
    key: "districts",
    title: "Districts",
    one: "district",
    isChosen: (query) => query.district || query.school_id || query.school_name,
    name: (row) => row.district,
    within: (row) => row.state,
    link: ({ state, district }, narrow) => narrow({ state, district }),
    advice:
      "A district comes from a learner’s district column, or from the organisation above their school.",
  },
  {
    key: "schools",
    title: "Schools",
    one: "school",
    isChosen: (query) => query.school_id || query.school_name,
    name: (row) => row.school_name ?? row.school_id,
    within: (row) => row.district ?? row.state,
    link: ({ state, district, school_id, school_name }, narrow) =>
      narrow({ state, district, school_id, school_name }),
    advice: "A school comes from a learner’s school_id or school_name column.",
  },
];
const SERIES = [
  ["Completion", completion, "completion"],
  ["Average score", (row) => row.average_score, "scores"],
];
const FIGURES = [
  ["Enrolled", (row) => number(row.enrolled)],
  ["Started", (row) => number(row.started)],
  ["Completed", (row) => number(row.completed)],
  ["Completion", (row) => percent(completion(row))],
  ["Certificates", (row) => number(row.certificates_issued)],
  ["Average progress", (row) => percent(row.average_progress)],
  ["Average score", (row) => percent(row.average_score)],
].map((column) => [...column, "number"]);

export function completion({ completed, enrolled }) {
  return (100 * completed) / enrolled;
}

/** A card for each list that the reply has, unless the page is filtered to one of its rows. */
export function listCards(overview, query) {
  return LISTS.filter((list) => overview[list.key] && !list.isChosen?.(query)).map((list) =>
    listCard(list, overview[list.key], query),
  );
}

function listCard(list, { rows, count: all }, query) {
  const { title, one } = list;
  if (!rows.length) return card({ title }, empty(`No ${one} matches`, "Try fewer words."));
  if (!query.q && all === rows.length && !rows.some(list.name)) {
    return card({ title }, empty(`These learners have no ${one}`, list.advice));
  }
  const narrow = (filters) => href("overview", { ...query, q: "", ...filters });
  const label = (row, ...details) => {
    const name = list.name(row);
    const shown = name ? h("a", { href: list.link(row, narrow) }, name) : `No ${one}`;
    const within = !query.district && list.within?.(row);
    return titled(shown, [within, ...details].filter(Boolean).join(" · "));
  };
  const withCount = (row) => label(row, `${number(row.enrolled)} enrolled`);
  const first = rows.slice(0, FIRST_ROWS);
  const shown =
    query.view === "table"
      ? figuresTable(title, label, first)
      : pairedMeters(title, withCount, SERIES, first);
  const lead =
    all > rows.length &&
    `The first ${rows.length} of ${number(all)}. Search or sort to see the others.`;
  return card({ title, lead }, shown, showRest(list, rows.slice(FIRST_ROWS), shown.add));
}

function figuresTable(title, label, rows) {
  const element = table(title, [["Name", label], ...FIGURES], rows);
  element.className = "figures";
  return element;
}

function showRest({ one, key }, rest, add) {
  if (!rest.length) return null;
  const show = () => {
    focus(add(rest)[0]);
    element.remove();
  };
  const label = `Show ${count(rest.length, `more ${one}`, `more ${key}`)}`;
  const element = h("div", { class: "more" }, button(label, show, { class: "small" }));
  return element;
}
