// The receipts of learners' copies and erasures.

import { get, path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { number, time, words } from "../../lib/format.js";
import { watch } from "../../lib/polling.js";
import { href } from "../../lib/router.js";
import { button, buttons, download } from "../../ui/buttons.js";
import { callerName } from "../../ui/callers.js";
import { dialog } from "../../ui/dialog.js";
import { badge, facts, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";

export const REQUESTS = "admin/v1/learner-requests";
const KINDS = { dossiers: "Earlier copies of the learner’s data" };

export function receiptTable() {
  return pagedTable({
    label: "Requests",
    route: REQUESTS,
    columns: [
      ["Request", (receipt) => titled(title(receipt), receipt.id)],
      ["Requested", requested],
      ["Status", liveStatus],
    ],
    whenEmpty: () => empty("No requests yet", "Each copy and erasure is listed here."),
  });
}

export function requested({ created, requested_by: name }) {
  return titled(time(created), name === "SYSTEM" ? "Markbook, after a restore" : callerName(name));
}

export async function showReceipt(id) {
  const receipt = await read(id);
  const found = Object.entries(receipt.found).map(([kind, total]) => [
    KINDS[kind] ?? words(kind),
    number(total),
  ]);
  const verb = receipt.action === "erase" ? "erased" : "copied";
  dialog(
    { title: `Receipt: ${title(receipt).toLowerCase()}`, wide: true },
    facts(
      ["Id", receipt.id],
      ["Requested", requested(receipt)],
      ["Finished", receipt.finished ? time(receipt.finished) : "Not yet"],
    ),
    h("h3", `What was ${verb}`),
    found.length ? facts(...found) : h("p", "Nothing has been found under this id."),
    receipt.left_out.length > 0 && [
      h("h3", `What was not ${verb}`),
      receipt.left_out.map(omission),
    ],
  );
}

function read(id) {
  return get(REQUESTS + path`/${id}`);
}

function title({ action, block }) {
  if (action === "gather") return "Learner’s copy";
  return block ? "Erasure with a block" : "Erasure";
}

function omission({ detail, imports }) {
  const links = imports.map((id) => [
    " ",
    h("a", { href: href("imports/import", { id }) }, `Import ${id}`),
  ]);
  return h("p", detail, links);
}

function liveStatus(first) {
  const cell = h("div", { role: "status" });
  const show = ({ id, action, step, finished }) => {
    if (!finished) return void fill(cell, titled(badge("Working", "busy"), words(step)));
    const details = button("Receipt", () => showReceipt(id), { class: "small" });
    const saver = button("Download", () => save(id), { class: "small", icon: "download" });
    fill(cell, buttons(badge("Done", "good"), details, action === "gather" && saver));
    return true;
  };
  if (!show(first)) {
    const refused = (error) => fill(cell, error.message);
    watch(cell, async () => show(await read(first.id)), refused);
  }
  return cell;
}

async function save(id) {
  const { download: url } = await read(id);
  if (!url) throw new Error("This copy has expired, or its learner has been erased.");
  download(url);
}
