// Line icons on a 24-unit grid. They only decorate: a word always stands beside one.

import { h } from "../lib/dom.js";

const SVG = "http://www.w3.org/2000/svg";
const RING = "M21 12a9 9 0 1 1-18 0 9 9 0 0 1 18 0";
const PATHS = {
  add: "M12 5v14M5 12h14",
  admin: "M4 7h9m4 0h3M4 17h3m4 0h9M15 4v6M9 14v6",
  alert: `${RING}M12 7.5v5.5m0 3.5v.01`,
  back: "M14 6l-6 6 6 6",
  check: "M5 12.5l4.5 4.5L19 7",
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  courses: "M12 6c-2-2-6-2-9-1v14c3-1 7-1 9 1 2-2 6-2 9-1V5c-3-1-7-1-9 1zm0 0v14",
  download: "M12 4v11m-4-4l4 4 4-4M5 20h14",
  empty: "M3 13l3-8h12l3 8v6H3zm0 0h5l1 3h6l1-3h5",
  forward: "M10 6l6 6-6 6",
  imports: "M12 15V4M8 8l4-4 4 4M4 15v5h16v-5",
  key: "M12 15a4 4 0 1 1-8 0 4 4 0 0 1 8 0m-1-3l9-8m-4 4l3 3",
  leave: "M10 4H4v16h6m0-8h11m-4-4l4 4-4 4",
  menu: "M4 7h16M4 12h16M4 17h16",
  opportunities: "M9 5H5v16h14V5h-4M9 3h6v4H9zm0 11l2 2 4-4",
  organisation: "M9 3h6v5H9zM3 16h6v5H3zm12 0h6v5h-6zM12 8v4m-6 4v-4h12v4",
  overview: "M4 4v16h16M9 16v-4m4.5 4V7m4.5 9v-6",
  queues: "M12 4l9 4-9 4-9-4zM3 12l9 4 9-4M3 16l9 4 9-4",
  refresh: "M19.5 14a8 8 0 1 1-1-7L20 9m0-5v5h-5",
  schedules: `${RING}M12 7v5l3 2`,
  search: "M17 11a6 6 0 1 1-12 0 6 6 0 0 1 12 0m-1.5 4.5L20 20",
  shield: "M12 3l8 3v6c0 4-3 7.5-8 9-5-1.5-8-5-8-9V6zM9 12l2 2 4-4",
};

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", PATHS[name]);
  return svg;
}

export function brand() {
  const logo = h("img", { src: new URL("../icon.svg", import.meta.url), alt: "" });
  return h("span", { class: "brand" }, logo, "Markbook");
}
