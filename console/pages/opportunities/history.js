// All that has happened to one opportunity.

import { call, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { NONE, sentence, time, words } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { callerName } from "../../ui/callers.js";
import { dialog } from "../../ui/dialog.js";
import { badge, titled } from "../../ui/layout.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { statusBadge } from "./columns.js";
import { PROCEDURES } from "./procedures.js";

/** A table's column. */
export const HISTORY = [
  "Actions",
  (row) => button("History", () => showHistory(row), { class: "small quiet" }),
  "actions",
];

function showHistory({ oppKey, name, testName }) {
  const columns = [
    ["What", what],
    ["When", (entry) => titled(time(entry.time), who(entry))],
    ["Outcome", outcome],
    ["Reason", ({ reason }) => reason ?? NONE],
  ];
  dialog(
    { title: `History of ${name}`, wide: true },
    h("p", { class: "lead" }, `${testName}, oldest first`),
    region(async () => table("History", columns, await entriesOf(oppKey))),
  );
}

async function entriesOf(oppKey) {
  const route = path`tdsadmin/v1/opportunities/${oppKey}/audit`;
  const entries = [];
  let hasMore = true;
  const onReply = ({ headers }) => (hasMore = headers.has("Link"));
  while (hasMore) {
    entries.push(...(await call("GET", route, { query: { offset: entries.length }, onReply })));
  }
  return entries;
}

function what({ action, parameters }) {
  const name = PROCEDURES.find(({ id }) => id === action)?.name ?? words(action);
  const given = Object.entries(parameters).map(
    ([key, value]) => `${words(key.replaceAll(/[A-Z]/g, "_$&").toLowerCase())}: ${value}`,
  );
  return titled(name, given.join(" · ") || null);
}

function who({ caller, requester }) {
  return [callerName(caller), requester && requester !== caller ? `, for ${requester}` : null];
}

function outcome({ newStatus, refusal }) {
  return refusal ? titled(badge("Refused", "bad"), sentence(refusal)) : statusBadge(newStatus);
}
