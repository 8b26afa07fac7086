// Finding test opportunities, and choosing those to apply a procedure to.

import { get } from "../../lib/api.js";
import { fill, focus, h } from "../../lib/dom.js";
import { count, time } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { button } from "../../ui/buttons.js";
import { choice, form, input, row, select } from "../../ui/form.js";
import { card, page, titled } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { apply, confirm } from "./apply.js";
import { LEARNER, TEST, statusBadge } from "./columns.js";
import { HISTORY } from "./history.js";
import { PROCEDURES } from "./procedures.js";
import { recentSessionsCard } from "./sessions.js";

const SEARCH_BY = new Map([
  ["sessionId", "Session"],
  ["extSsId", "Learner (id in the records)"],
  ["ssId", "Learner (delivery system's id)"],
]);

export default function opportunitiesPage(criteria) {
  const outcome = h("div", { class: "stack" });
  const search = searchForm(criteria, onSubmit);
  const back = h("a", { class: "button", href: href("opportunities") }, "Recent sessions");
  const found = region(async () => {
    const { by, id } = criteria;
    const procedure = procedureOf(criteria.procedure);
    back.hidden = !id;
    if (!id || !SEARCH_BY.has(by)) {
      return recentSessionsCard(() => search.elements.procedure.value);
    }
    const rows = await (procedure
      ? get("tdsadmin/rest/getOpportunities", { [by]: id, procedure: procedure.id })
      : get("tdsadmin/v1/opportunities", { [by]: id }));
    if (rows.length) return listing(rows, procedure, act);
    const advice =
      procedure && `Only opportunities that are eligible for “${procedure.name}” are listed.`;
    return plain(
      empty("No opportunities found", advice || "Check the id, including its capital letters."),
    );
  });

  async function act(procedure, rows, values) {
    const { results, finished } = apply(procedure, rows, values);
    fill(outcome, results);
    focus(results, { preventScroll: false });
    found.inert = true;
    await finished;
    await found.reload();
    found.inert = false;
  }

  function onSubmit(values) {
    criteria = { ...values, id: values.id.trim() };
    remember("opportunities", criteria);
    fill(outcome);
    return found.reload();
  }

  return page(
    {
      title: "Opportunities",
      lead: "An opportunity is one learner's chance to take a test. Find one to view or correct it.",
      actions: back,
    },
    plain(search),
    outcome,
    found,
  );
}

function searchForm({ by, id, procedure }, onSubmit) {
  const about = h("small");
  const explain = (chosen) =>
    fill(about, procedureOf(chosen)?.about ?? "Choose a procedure to make changes.");
  const onchange = ({ target }) => {
    explain(target.value);
    // The list must always be that of the procedure shown.
    if (element.checkValidity()) onSubmit(Object.fromEntries(new FormData(element)));
  };
  const procedures = [["", "None (view only)"], ...PROCEDURES.map(({ id, name }) => [id, name])];
  const element = form(
    { submit: "Search", onSubmit, beside: about },
    row(
      select("Search by", [...SEARCH_BY], { name: "by", value: by }),
      input("Id", {
        name: "id",
        value: id,
        required: true,
        pattern: "\\s*[A-Za-z0-9\\-]{1,40}\\s*",
        title: "Up to 40 letters, digits and dashes",
        autocapitalize: "none",
      }),
      select("Procedure", procedures, { name: "procedure", value: procedure, onchange }),
    ),
  );
  explain(procedure);
  return element;
}

function listing(rows, procedure, act) {
  const isBySegment = procedure?.id === "changeperm";
  const columns = [
    LEARNER,
    TEST,
    ...(isBySegment ? [["Segment is", ({ permeable }) => (permeable ? "Open" : "Closed")]] : []),
    [
      "Session",
      ({ sessionId, restart }) => titled(sessionId, restart > 0 && `Sitting ${restart + 1}`),
    ],
    ["Started", ({ dateStarted }) => time(dateStarted)],
    ["Status", ({ status }) => statusBadge(status)],
    HISTORY,
  ];
  const title = isBySegment
    ? count(rows.length, "segment")
    : count(rows.length, "opportunity", "opportunities");
  if (!procedure) return card({ title }, table("Opportunities", columns, rows));

  const { boxes, all, picked } = selection(rows, (number) => {
    go.disabled = number === 0;
    fill(go, number ? `${procedure.name} (${number})` : procedure.name);
  });
  const ask = () => confirm(procedure, picked(), (values) => act(procedure, picked(), values));
  const go = button(procedure.name, ask, { class: "primary", disabled: true });
  return card(
    { title, lead: "Select the ones to change", actions: [all, go] },
    table("Opportunities", [["Select", (each) => boxes.get(each), "pick"], ...columns], rows),
  );
}

/** A checkbox for each row, and one for them all. `onChange` gets the number ticked. */
function selection(rows, onChange) {
  const picked = () => rows.filter((each) => boxes.get(each).checked);
  const onchange = () => {
    const number = picked().length;
    const indeterminate = number > 0 && number < rows.length;
    Object.assign(all.control, { checked: number === rows.length, indeterminate });
    onChange(number);
  };
  const box = ({ name, testName, segmentName }) => {
    const label = ["Select", name, testName, segmentName].filter(Boolean).join(" ");
    return h("input", { type: "checkbox", "aria-label": label, onchange });
  };
  const boxes = new Map(rows.map((each) => [each, box(each)]));
  const all = choice("Select all", {
    onchange: ({ target }) => {
      for (const each of boxes.values()) each.checked = target.checked;
      onchange();
    },
  });
  return { boxes, all, picked };
}

function procedureOf(id) {
  return PROCEDURES.find((procedure) => procedure.id === id);
}

function plain(content) {
  return h("div", { class: "card" }, content);
}
