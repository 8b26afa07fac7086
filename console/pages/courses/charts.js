// Charts, made of lists so that a screen reader gets every figure.

import { h } from "../../lib/dom.js";
import { count, number, percent } from "../../lib/format.js";
import { titled } from "../../ui/layout.js";

/** How many learners fall in each equal band from 0 to 100%. */
export function histogram(bands, { axis, tone = "" }) {
  const tallest = Math.max(...bands, 1);
  const width = 100 / bands.length;
  const short = new Intl.NumberFormat(undefined, { notation: "compact" });
  const bars = bands.map((learners, place) => {
    const from = place * width;
    const to = place === bands.length - 1 ? 100 : from + width - 1;
    const said = `${from} to ${to}%: ${count(learners, "learner")}`;
    return h(
      "li",
      { title: said, "--share": learners / tallest },
      h("span", { class: "unseen" }, said),
      h("span", { class: "value", "aria-hidden": "true" }, learners ? short.format(learners) : ""),
      h("span", { class: "bar" }),
    );
  });
  const ticks = [0, 20, 40, 60, 80, 100].map((tick) => h("span", `${number(tick)}%`));
  return h(
    "div",
    { class: `histogram ${tone}` },
    h("ol", { "aria-label": axis }, bars),
    h("div", { class: "ticks", "aria-hidden": "true" }, ticks),
  );
}

/** Each row is { label, detail, value }, with the value in percent. */
export function meters(rows) {
  const shown = rows.map(({ label, detail, value }) =>
    h("li", titled(label, detail), meter(value), h("strong", percent(value))),
  );
  return h("ul", { class: "meters" }, shown);
}

/**
 * Two percentages side by side for each row. Each series is [heading, row => value, tone], and
 * `name(row)` gives a row's label. The result's `add(rows)` appends more.
 */
export function pairedMeters(label, name, series, rows) {
  const figures = (row) =>
    series.map(([heading, value, tone]) =>
      h(
        "div",
        { class: `figure ${tone}` },
        h("small", heading),
        value(row) === undefined
          ? h("span", { class: "none" }, "None yet")
          : [meter(value(row)), h("strong", percent(value(row)))],
      ),
    );
  const list = h("ul", { "aria-label": label });
  const headings = series.map(([heading]) => h("small", heading));
  const element = h(
    "div",
    { class: "paired-meters" },
    h("div", { class: "headings", "aria-hidden": "true" }, h("span"), headings),
    list,
  );
  element.add = (more) => more.map((row) => list.appendChild(h("li", name(row), figures(row))));
  element.add(rows);
  return element;
}

function meter(value) {
  return h("span", { class: "meter", "--share": Math.min(Math.max(value / 100, 0), 1) });
}
