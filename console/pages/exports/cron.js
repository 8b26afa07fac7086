// A schedule's cron expression, as words and as fields.

import { fill, h } from "../../lib/dom.js";
import { input, row, select } from "../../ui/form.js";

const WEEKDAYS = new Map(
  ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"].map((name) => [
    name.slice(0, 3).toUpperCase(),
    name,
  ]),
);
const PERIODS = [
  ["day", "Every day"],
  ["week", "Every week"],
  ["month", "Every month"],
  ["custom", "Custom"],
];

export function describe(cron) {
  const { every, at, weekday, date } = read(cron);
  if (every === "day") return `Every day at ${at}`;
  if (every === "week") return `Every ${WEEKDAYS.get(weekday)} at ${at}`;
  return every === "month" ? `Day ${date} of each month at ${at}` : `Custom: ${cron}`;
}

/** The expression for the values of `cronFields`. */
export function cronOf({ every, at, weekday = "*", date = "*", cron }) {
  if (every === "custom") return cron.trim();
  const [hour, minute] = at.split(":").map(Number);
  return `${minute} ${hour} ${date} * ${weekday}`;
}

export function cronFields(cron = "0 6 * * MON") {
  const { every, at = "06:00", weekday, date = 1 } = read(cron);
  const required = true;
  const time = input("At", { name: "at", type: "time", value: at, required });
  const fields = {
    day: [time],
    week: [select("On", [...WEEKDAYS], { name: "weekday", value: weekday }), time],
    month: [
      input("On day", { name: "date", type: "number", min: 1, max: 28, value: date, required }),
      time,
    ],
    custom: [
      input("Cron expression", {
        name: "cron",
        value: cron,
        required,
        hint: "Minute, hour, day of month, month, day of week.",
      }),
    ],
  };
  const details = h("div", { class: "contents" }, fields[every]);
  const onchange = ({ target }) => fill(details, fields[target.value]);
  return h(
    "div",
    row(select("How often", PERIODS, { name: "every", value: every, onchange }), details),
    h("small", "Times are in the tenant's time zone."),
  );
}

function read(cron) {
  const [, minute, hour, date, weekday] = cron.match(/^(\d+) (\d+) (\S+) \* (\S+)$/) ?? [];
  if (minute !== undefined) {
    const at = `${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
    if (date === "*" && weekday === "*") return { every: "day", at };
    if (date === "*" && WEEKDAYS.has(weekday)) return { every: "week", at, weekday };
    if (Number(date) <= 28 && weekday === "*") return { every: "month", at, date };
  }
  return { every: "custom" };
}
