// Keys: the credentials of other systems.

import { call, path } from "../../lib/api.js";
import { button } from "../../ui/buttons.js";
import { creation } from "../../ui/creator.js";
import { confirmDialog, formDialog } from "../../ui/dialog.js";
import { choice, input } from "../../ui/form.js";
import { card, titled } from "../../ui/layout.js";
import { showOnce } from "../../ui/secrets.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { permissionFields, permissionSummary, readPermissions } from "./permissions.js";
import { adminPage } from "./tabs.js";

const KEYS = "admin/v1/keys";

export default function keysPage() {
  const revoker = (key) =>
    button("Revoke", () => revoke(key, list.reload), { class: "small quiet danger" });
  const list = pagedTable({
    label: "Keys",
    route: KEYS,
    columns: [
      ["Key", (key) => titled(key.description ?? "No description", key.id)],
      ["Roles", permissionSummary],
      ["Created", creation],
      ["Actions", revoker, "actions"],
    ],
    whenEmpty: () => empty("No keys yet"),
  });
  const actions = button("Create key", () => create(list.reload), {
    class: "primary",
    icon: "add",
  });
  const lead = "Credentials for programs, such as an LMS or a script";
  return adminPage("admin/keys", card({ title: "Keys", lead, actions }, list));
}

function create(reload) {
  const onSubmit = ({ description }, data) =>
    call("POST", KEYS, { json: { description, ...readPermissions(data) } });
  const onDone = (key) => {
    reload();
    const secrets = [
      ["Id", key.id],
      ["Secret", key.secret],
      ["Bearer token", key.token],
      ["Signing secret", key.signing_secret],
    ];
    showOnce(
      "Your new key",
      secrets,
      "Use the token, or the id and secret as a username and password.",
    );
  };
  formDialog(
    { title: "Create a key", wide: true, submit: "Create", onSubmit, onDone },
    input("Description", {
      name: "description",
      required: true,
      maxlength: 500,
      hint: "What will use it, such as “Nightly roster”. Admins see this beside what the key does.",
    }),
    permissionFields(),
  );
}

function revoke(key, reload) {
  confirmDialog(
    {
      title: "Revoke this key?",
      submit: "Revoke",
      onSubmit: ({ drain }) => call("DELETE", KEYS + path`/${key.id}`, { query: { drain } }),
      onDone: () => {
        toast("The key is revoked.");
        return reload();
      },
    },
    `Whatever uses “${key.description ?? key.id}” loses access at once. This cannot be undone.`,
    key.roles.some((role) => role === "submitter" || role === "admin") &&
      choice("Still send the results of its submissions", {
        name: "drain",
        value: "true",
        hint: "Choose this when replacing an LMS's key, but not if the key was stolen.",
      }),
  );
}
