// The permissions of an account or a key: showing them, and the fields that set them.

import { h } from "../../lib/dom.js";
import { caller } from "../../lib/session.js";
import { choice, group, input, row, textarea } from "../../ui/form.js";
import { badge, titled } from "../../ui/layout.js";

const ROLES = {
  admin: ["Admin", "Can do everything in this tenant"],
  mentor: ["Mentor", "Sees and exports their own batches"],
  exporter: ["Exporter", "Sees and exports every batch"],
  pii: ["Personal details", "Also sees names and contact details"],
  loader: ["Loader", "Imports records and exams"],
  group_admin: ["Group admin", "Imports groups of learners"],
  coordinator: ["Coordinator", "Manages tokens of business units"],
  manager: ["Manager", "Manages tokens of work units"],
  test_admin: ["Test admin", "Resets and reopens tests"],
  test_delivery: ["Test delivery", "A program that runs tests"],
  submitter: ["Submitter", "A program that adds submissions"],
  checker: ["Grader", "A program that grades submissions"],
  enrolments: ["Enrolments", "A program that reads enrolments"],
};

export function roleName(role) {
  return ROLES[role]?.[0] ?? role;
}

export function permissionSummary(holder) {
  const { roles, org, user_id: userId, queue_prefixes: prefixes, chain } = holder;
  const limits = [
    org && `Bound to ${org}`,
    userId && `Id in the records: ${userId}`,
    prefixes?.length && `Queues ${prefixes.join(", ")}`,
    chain?.length && "Has a tenancy chain",
  ].filter(Boolean);
  const badges = h(
    "span",
    { class: "inline" },
    roles.map((role) => badge(roleName(role))),
  );
  return titled(badges, limits.join(" · ") || null);
}

/** Nobody can hand out more than they hold, so a new holder starts with the caller's limits. */
export function permissionFields(holder = { ...caller(), roles: [], user_id: null }) {
  const roles = Object.entries(ROLES).map(([role, [name, hint]]) =>
    choice(name, { name: "roles", value: role, hint, checked: holder.roles.includes(role) }),
  );
  return [
    group("Roles", roles),
    row(
      input("Bind to organisation", {
        name: "org",
        value: holder.org,
        hint: "An organisation's id. Leave empty for the whole tenant.",
      }),
      input("Id in the records", {
        name: "user_id",
        value: holder.user_id,
        hint: "Their user_id. A mentor needs one.",
      }),
      textarea("Limit to queues", {
        rows: 1,
        name: "queue_prefixes",
        value: holder.queue_prefixes.join("\n"),
        hint: "Prefixes of queue names, one on each line.",
      }),
    ),
  ];
}

/** The API's fields for the FormData of `permissionFields`. */
export function readPermissions(data) {
  const prefixes = data.get("queue_prefixes").split(/\r?\n/);
  return {
    roles: data.getAll("roles"),
    org: data.get("org").trim() || null,
    user_id: data.get("user_id").trim() || null,
    queue_prefixes: prefixes.filter((prefix) => prefix.trim()),
  };
}
