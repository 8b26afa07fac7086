// An organisation's tokens for the enrolments API.

import { ROOT, call, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { has } from "../../lib/session.js";
import { button } from "../../ui/buttons.js";
import { creation } from "../../ui/creator.js";
import { confirmDialog, formDialog } from "../../ui/dialog.js";
import { input } from "../../ui/form.js";
import { card, titled } from "../../ui/layout.js";
import { showOnce } from "../../ui/secrets.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";

const KEEPERS = { business_unit: "coordinator", work_unit: "manager" };

export function tokensCard(org) {
  const head = {
    title: "Tokens",
    lead: "A token lets another system read the completions of this organisation and those below it.",
  };
  if (!has(KEEPERS[org.kind])) {
    const kind = org.kind.replace("_", " ");
    return card(head, empty(`You need the role ${KEEPERS[org.kind]} to manage a ${kind}’s tokens`));
  }
  const route = path`admin/v1/orgs/${org.org_id}/tokens`;
  const revoker = (token) =>
    button("Revoke", () => revoke(route, token, list.reload), { class: "small quiet danger" });
  const list = pagedTable({
    label: "Tokens",
    route,
    columns: [
      ["Token", (token) => titled(token.description ?? "No description", token.id)],
      ["Created", creation],
      ["Actions", revoker, "actions"],
    ],
    whenEmpty: () => empty("No tokens yet", "Create one for each system that needs access."),
  });
  const actions = button("Create token", () => create(route, org, list.reload), {
    class: "primary",
    icon: "add",
  });
  return card({ ...head, actions }, list);
}

function create(route, org, reload) {
  const onDone = (token) => {
    reload();
    showOnce(
      "Your new token",
      [
        ["Public key", token.id],
        ["Secret", token.secret],
        ["Full header", `Authorization: ${token.authorization}`],
      ],
      ["Send the header with each call to ", h("code", `${ROOT}api/v1/enrolments`), "."],
    );
  };
  formDialog(
    {
      title: `Create a token for ${org.name}`,
      submit: "Create",
      onSubmit: (json) => call("POST", route, { json }),
      onDone,
    },
    input("Description", {
      name: "description",
      required: true,
      maxlength: 500,
      hint: "What will use it, such as “HR system”.",
    }),
  );
}

function revoke(route, token, reload) {
  confirmDialog(
    {
      title: "Revoke this token?",
      submit: "Revoke",
      onSubmit: () => call("DELETE", route + path`/${token.id}`),
      onDone: () => {
        toast("The token is revoked.");
        return reload();
      },
    },
    `Whatever uses “${token.description ?? token.id}” loses access at once. This cannot be undone.`,
  );
}
