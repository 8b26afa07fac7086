// The signed-out state of every page. The address is kept, so signing in leads back to it.

import { signIn } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { lastTenant } from "../lib/session.js";
import { leaveForProvider } from "../lib/single-sign-on.js";
import { button } from "../ui/buttons.js";
import { form, input } from "../ui/form.js";
import { brand } from "../ui/icons.js";
import { beginEnrolment, codeField, enrolmentStep, explainRefusal } from "./second-factor.js";

const REFUSED =
  "The tenant, username or password is wrong. Ten wrong passwords lock an account for 15 minutes.";

export function signInPage(notice) {
  const card = h("div", { class: "card" });
  const startAgain = () => showStep("Sign in", passwordForm(onPassword));
  const beside = button("Back", startAgain);

  function showStep(title, ...content) {
    fill(card, h("h1", title), content);
    [...card.querySelectorAll("input")].find((field) => !field.value).focus();
  }

  async function onPassword({ tenant, username, password }) {
    const login = { tenant: tenant.trim(), username: username.trim(), password };
    try {
      await signIn({ ...login, grant_type: "password" });
    } catch (error) {
      if (error.code === "mfa_required") return askForCode(login);
      if (error.code === "mfa_enrolment_required") return enrol(login);
      throw error.status === 400 ? new Error(REFUSED) : error;
    }
  }

  function askForCode(login) {
    const onSubmit = ({ otp }) =>
      signIn({ ...login, grant_type: "password", otp }).catch(explainRefusal);
    const hint = "From your authenticator app. If you have lost it, enter a recovery code.";
    showStep(
      "Enter your code",
      form({ submit: "Sign in", onSubmit, beside }, codeField("Code", { hint, required: true })),
    );
  }

  async function enrol(login) {
    const { fields, ...options } = enrolmentStep(login.tenant, await beginEnrolment(login));
    showStep(
      "Set up a second factor",
      h("p", { class: "notice" }, "You need a code as well as your password to sign in."),
      form({ ...options, beside }, fields),
    );
  }

  fill(
    card,
    h("h1", "Sign in"),
    notice && h("p", { class: "notice", role: "status" }, notice),
    passwordForm(onPassword),
  );
  return h("main", { class: "splash" }, brand(), card);
}

function passwordForm(onSubmit) {
  const exact = { required: true, autocapitalize: "none", spellcheck: "false" };
  const tenant = input("Tenant", {
    ...exact,
    name: "tenant",
    value: new URLSearchParams(location.search).get("site") ?? lastTenant(),
    hint: "The id that your admin gave you.",
  });
  const singleSignOn = async () => {
    if (tenant.control.reportValidity()) await leaveForProvider(tenant.control.value.trim());
  };
  return form(
    { submit: "Sign in", onSubmit },
    tenant,
    button("Use single sign-on", singleSignOn),
    h("p", { class: "divider" }, "or with a password"),
    input("Username", { ...exact, name: "username", autocomplete: "username" }),
    input("Password", {
      name: "password",
      type: "password",
      required: true,
      autocomplete: "current-password",
    }),
  );
}
