// Accounts: the people who can sign in.

import { call, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { caller } from "../../lib/session.js";
import { button, buttons } from "../../ui/buttons.js";
import { confirmDialog, formDialog } from "../../ui/dialog.js";
import { choice, input, row } from "../../ui/form.js";
import { badge, card, titled } from "../../ui/layout.js";
import { secretInput } from "../../ui/secrets.js";
import { empty } from "../../ui/states.js";
import { pagedTable } from "../../ui/table.js";
import { toast } from "../../ui/toast.js";
import { permissionFields, permissionSummary, readPermissions } from "./permissions.js";
import { adminPage } from "./tabs.js";

const ACCOUNTS = "admin/v1/accounts";

export default function accountsPage() {
  const done = (news) => () => {
    toast(news);
    return list.reload();
  };
  const list = pagedTable({
    label: "Accounts",
    route: ACCOUNTS,
    columns: [
      ["Account", person],
      ["Roles", permissionSummary],
      ["Actions", (account) => actions(account, done), "actions"],
    ],
    whenEmpty: () => empty("No accounts yet"),
  });
  const add = button("Add account", () => create(done), { class: "primary", icon: "add" });
  return adminPage(
    "admin",
    card({ title: "Accounts", lead: "People who can sign in", actions: add }, list),
  );
}

function person(account) {
  const { username, first_name: first, last_name: last, locked_until: lockedUntil } = account;
  const name = [first, last].filter(Boolean).join(" ");
  const locked = new Date(lockedUntil) > Date.now() && badge("Locked", "bad");
  const suspended = account.suspended && badge("Suspended", "bad");
  const secondFactor = account.second_factor && badge("Second factor", "good");
  const title = h("span", { class: "inline" }, username, secondFactor, suspended || locked);
  return titled(title, name || null);
}

function create(done) {
  const onSubmit = ({ username, password }, data) =>
    call("POST", ACCOUNTS, { json: { username: username.trim(), password, ...readProfile(data) } });
  formDialog(
    {
      title: "Add an account",
      wide: true,
      submit: "Add",
      onSubmit,
      onDone: done("The account is added."),
    },
    row(
      input("Username", {
        name: "username",
        required: true,
        maxlength: 200,
        hint: "Usually an email address.",
      }),
      passwordField("Password"),
    ),
    profileFields(),
  );
}

function actions(account, done) {
  const route = ACCOUNTS + path`/${account.username}`;
  const isOwn = account.id === caller().id;
  const edit = () =>
    formDialog(
      {
        title: `Edit ${account.username}`,
        wide: true,
        submit: "Save",
        onSubmit: (_, data) => {
          const json = readProfile(data);
          if (isOwn && (!json.roles.includes("admin") || json.org !== (account.org ?? null))) {
            throw new Error("You would lock yourself out. Ask another admin to do this.");
          }
          return call("PATCH", route, { json });
        },
        onDone: done("The account is saved."),
      },
      profileFields(account),
    );
  const setPassword = () =>
    formDialog(
      {
        title: `Set a password for ${account.username}`,
        submit: "Set password",
        onSubmit: (json) => call("PATCH", route, { json }),
        onDone: done("The password is set."),
      },
      h("p", "This also unlocks the account, and signs it out everywhere."),
      passwordField("New password"),
    );
  const resetSecondFactor = () =>
    confirmDialog(
      {
        title: "Reset this second factor?",
        submit: "Reset",
        onSubmit: () => call("DELETE", `${route}/second-factor`),
        onDone: done("The second factor is reset."),
      },
      `${account.username} is signed out, and needs only a password until they set up a new ` +
        "second factor. Check that the request really came from them.",
    );
  const verb = account.suspended ? "Resume" : "Suspend";
  const toggleSuspension = () =>
    formDialog(
      {
        title: `${verb} this account?`,
        submit: verb,
        onSubmit: () => call("PATCH", route, { json: { suspended: !account.suspended } }),
        onDone: done(`The account is ${account.suspended ? "resumed" : "suspended"}.`),
      },
      h(
        "p",
        account.suspended
          ? `${account.username} can sign in again.`
          : `${account.username} is signed out at once, and cannot sign in until resumed.`,
      ),
    );
  const remove = () =>
    confirmDialog(
      {
        title: "Delete this account?",
        submit: "Delete",
        onSubmit: (query) => call("DELETE", route, { query }),
        onDone: done("The account is deleted."),
      },
      `${account.username} loses access at once, and their schedules stop.`,
      choice("Also revoke the keys and tokens that they made", {
        name: "revoke_keys",
        value: "true",
        hint: "Whatever uses them loses access too.",
      }),
    );
  return buttons(
    button("Edit", edit, { class: "small quiet" }),
    !isOwn && button("Set password", setPassword, { class: "small quiet" }),
    !isOwn &&
      account.second_factor &&
      button("Reset second factor", resetSecondFactor, { class: "small quiet" }),
    !isOwn && button(verb, toggleSuspension, { class: "small quiet" }),
    !isOwn && button("Delete", remove, { class: "small quiet danger" }),
  );
}

function passwordField(label) {
  const hint = "At least 8 characters, and hard to guess. Note it down to pass on.";
  return secretInput(label, { name: "password", minlength: 8, hint });
}

function profileFields(account) {
  return [
    row(
      input("First name", { name: "first_name", value: account?.first_name, maxlength: 200 }),
      input("Last name", { name: "last_name", value: account?.last_name, maxlength: 200 }),
    ),
    permissionFields(account),
  ];
}

function readProfile(data) {
  const text = (name) => data.get(name).trim() || null;
  return { first_name: text("first_name"), last_name: text("last_name"), ...readPermissions(data) };
}
