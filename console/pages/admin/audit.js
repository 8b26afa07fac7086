// The audit trail.

import { h } from "../../lib/dom.js";
import { time, words } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { callerName } from "../../ui/callers.js";
import { searchBox } from "../../ui/form.js";
import { card, facts, titled } from "../../ui/layout.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { adminPage } from "./tabs.js";

const PLACE = "admin/audit";

export default function auditPage({ subject = "" }) {
  const list = pagedTable({
    label: "Audit trail",
    route: "admin/v1/audit",
    query: () => ({ subject }),
    columns: [
      ["When", (entry) => time(entry.time)],
      ["Who", (entry) => callerName(entry.caller, { withId: true })],
      ["What", what],
      ["Details", details],
    ],
    whenEmpty: () =>
      empty("No entries", subject && "Give the whole subject, such as account:ann@example.org."),
  });
  const search = (text) => {
    subject = text;
    remember(PLACE, { subject });
    list.reload();
  };
  return adminPage(
    PLACE,
    card(
      {
        title: "Audit trail",
        lead: "Who did what, newest first. Choose a subject to see its history.",
      },
      searchBox("Subject, such as account:ann@example.org", subject, search),
      list,
    ),
  );
}

function what({ action, subject }) {
  const keyId = subject.match(/^key:(.+)/)?.[1];
  const name = keyId ? callerName(keyId, { withId: true }) : subject;
  const link = h("a", { href: href(PLACE, { subject }) }, name);
  return titled(words(action.replace(".", ": ")), link);
}

function details(entry) {
  const text = (value) => {
    if (Array.isArray(value)) return value.map(text).join(", ");
    return typeof value === "string" ? value : JSON.stringify(value);
  };
  const pairs = Object.entries(entry.details).map(([name, value]) => [words(name), text(value)]);
  return h("small", facts(...pairs));
}
