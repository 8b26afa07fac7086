// Importing files, and the history of imports.

import { get, path } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { count, size, time } from "../../lib/format.js";
import { watch } from "../../lib/polling.js";
import { href, remember } from "../../lib/router.js";
import { has } from "../../lib/session.js";
import { button } from "../../ui/buttons.js";
import { callerName } from "../../ui/callers.js";
import { select } from "../../ui/form.js";
import { card, page, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { KINDS, STATUSES, statusBadge } from "./kinds.js";
import { uploader } from "./uploader.js";

export default function importsPage(query) {
  const statuses = Object.entries(STATUSES).map(([status, [label]]) => [status, label]);
  const filter = select("Status", [["", "All"], ...statuses], {
    value: query.status,
    onchange: () => {
      remember("imports", { status: filter.control.value });
      history.reload();
    },
  });
  const history = pagedTable({
    label: "Imports",
    route: "admin/v1/imports",
    query: () => ({ status: filter.control.value }),
    columns: [
      ["File", fileLink],
      ["Kind", (found) => KINDS.find(({ id }) => id === found.kind).name],
      ["Sent", (found) => titled(time(found.created), callerName(found.creator))],
      ["Status", liveStatus],
    ],
    whenEmpty: () =>
      filter.control.value
        ? empty("No import has this status")
        : empty("No imports yet", "Files that you import are listed here, with their results."),
  });
  const onSent = (made, isAll) => {
    if (made.length === 1 && isAll && history.isConnected) {
      location.hash = href("imports/import", { id: made[0].id });
    } else {
      toast(`${count(made.length, "import")} sent.`);
      history.reload();
    }
    const repeats = made.filter(({ duplicate }) => duplicate).length;
    if (repeats) {
      const which = `${count(repeats, "file")} had already been imported, so nothing changed.`;
      toast(`${which} To load one again, resubmit its import.`, { isError: true });
    }
  };
  const contents = has("loader") ? "learners, courses and results" : "groups of learners";
  const refresh = button("Refresh", history.reload, { icon: "refresh" });
  return page(
    { title: "Imports", lead: `Load ${contents} from files.` },
    uploader(onSent),
    card({ title: "History", actions: [filter, refresh] }, history),
  );
}

function fileLink({ id, filename, bytes }) {
  const link = h("a", { href: href("imports/import", { id }) }, filename ?? "Unnamed file");
  return titled(link, `Import ${id} · ${size(bytes)}`);
}

function liveStatus({ id, status }) {
  const cell = h("span", statusBadge(status));
  const check = async () => {
    const found = await get(path`imports/${id}`);
    return found.status !== "ACCEPTED" && fill(cell, statusBadge(found.status));
  };
  if (status === "ACCEPTED") watch(cell, check, (error) => fill(cell, error.message));
  return cell;
}
