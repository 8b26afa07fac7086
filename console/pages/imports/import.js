// One import: what it loaded, or what was wrong with it.

import { call, get, path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { time } from "../../lib/format.js";
import { watch } from "../../lib/polling.js";
import { href } from "../../lib/router.js";
import { caller, has } from "../../lib/session.js";
import { button, download } from "../../ui/buttons.js";
import { callerName } from "../../ui/callers.js";
import { formDialog } from "../../ui/dialog.js";
import { card, facts, notice, page } from "../../ui/layout.js";
import { region } from "../../ui/states.js";
import { KINDS, STATUSES, statusBadge } from "./kinds.js";
import { outcomeCards } from "./outcome.js";

export default function importPage({ id = "" }) {
  const route = path`imports/${id}`;
  const title = h("span", `Import ${id}`);
  let properties;
  const content = region(async () => {
    const reads = [get(route), properties ?? get(`${route}/payload/properties`)];
    let found;
    [found, properties] = await Promise.all(reads);
    if (properties.filename) fill(title, properties.filename);
    const summary = summaryCard(found, route, content.reload);
    if (found.status === "ACCEPTED") {
      // Reloading takes this summary off the page, which ends the watch.
      const check = async () => {
        if ((await get(route)).status !== "ACCEPTED") await content.reload();
      };
      watch(summary, check, content.reload);
    }
    return [summary, outcomeCards(found)];
  });
  return page({ title, back: ["Imports", href("imports")] }, content);
}

function summaryCard(found, route, reload) {
  const kind = KINDS.find(({ content }) => content === found.content);
  const [, tone, advice] = STATUSES[found.status];
  const save = (file) => async () => download((await get(`${route}/${file}`, { link: true })).url);
  const mayRead = has("pii") || found.creator === caller().name;
  const actions = [
    mayRead &&
      found._links.rejected &&
      button("Rows left out", save("rejected"), { icon: "download" }),
    mayRead && button("Original file", save("payload"), { icon: "download" }),
    found.status !== "ACCEPTED" &&
      has(kind.role) &&
      button("Resubmit", () => resubmit(kind, found, reload), { icon: "refresh" }),
  ];
  // With errors, the message is often the same list again, as JSON.
  const message = !found.message?.startsWith('{"messages":') && found.message;
  const skipped = found._links.rejected && " Rows with errors were left out.";
  return card(
    { title: "Result", actions },
    h("div", { role: "status" }, notice(skipped ? "warn" : tone, advice, skipped)),
    facts(
      ["Status", statusBadge(found.status)],
      ["Details", message],
      ["Kind", kind.name],
      ["Number", found.id],
      ["Sent", time(found.created)],
      ["Sent by", callerName(found.creator, { withId: true })],
      ["Updated", time(found.updated)],
    ),
  );
}

function resubmit(kind, { id }, onDone) {
  const onSubmit = async () => {
    const resubmitted = await call("POST", path`${kind.id}/imports/resubmit`, { query: { id } });
    if (!resubmitted) throw new Error("The import has just changed. Reload the page.");
  };
  formDialog(
    { title: "Resubmit this import?", submit: "Resubmit", onSubmit, onDone },
    h(
      "p",
      "The same file is loaded again, which helps if something that it refers to was missing. ",
      "Its rows replace any that have been changed since.",
    ),
  );
}
