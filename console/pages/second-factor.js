// Setting up a second factor, while signing in or afterwards.

import { postSignedOut } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { beginSession, caller } from "../lib/session.js";
import { formDialog } from "../ui/dialog.js";
import { input } from "../ui/form.js";
import { qrCode } from "../ui/qr-code.js";
import { showOnce } from "../ui/secrets.js";

const ROUTE = "auth/second-factor";

/** For someone who is signed in. It also replaces a second factor and its recovery codes. */
export function setUpSecondFactor() {
  const { tenant, name: username } = caller();
  const title = "Set up a second factor";
  const showSecret = (enrolment) => {
    const { fields, ...options } = enrolmentStep(tenant, enrolment);
    formDialog({ title, ...options }, fields);
  };
  formDialog(
    {
      title,
      submit: "Continue",
      onSubmit: (values) => beginEnrolment({ tenant, username, ...values }).catch(explainRefusal),
      onDone: showSecret,
    },
    h("p", "Signing in will then need a code from an authenticator app, as well as your password."),
    input("Password", {
      name: "password",
      type: "password",
      required: true,
      autocomplete: "current-password",
    }),
    codeField("Current code", {
      hint: "Only if you are replacing a second factor. You can also enter a recovery code.",
    }),
  );
}

export function beginEnrolment(login) {
  return postSignedOut(ROUTE, login);
}

/** The `fields`, `submit` and `onSubmit` of a form that shows the secret and confirms it. */
export function enrolmentStep(tenant, { ticket, secret, qr_code: rows }) {
  const onSubmit = async ({ otp }) => {
    const enrolled = await postSignedOut(`${ROUTE}/confirm`, { tenant, ticket, otp });
    await beginSession(tenant, enrolled);
    showOnce(
      "Your second factor is on",
      [["Recovery codes", enrolled.recovery_codes.join("\n")]],
      "Keep them apart from your phone. If you lose it, each one signs you in once.",
    );
  };
  const fields = [
    h("p", "Scan this with an authenticator app, or type in the key below it."),
    qrCode(rows, "QR code for your authenticator app"),
    h("code", { class: "setup-key" }, secret.match(/.{4}/g).join(" ")),
    codeField("Code", {
      hint: "The six digits that the app then shows.",
      inputmode: "numeric",
      required: true,
    }),
  ];
  return { fields, submit: "Turn on", onSubmit };
}

export function codeField(label, attributes) {
  return input(label, {
    name: "otp",
    autocomplete: "one-time-code",
    autocapitalize: "none",
    spellcheck: "false",
    maxlength: 100,
    ...attributes,
  });
}

/** Rethrows an error, with the API's terse refusals put in a person's words. */
export function explainRefusal(error) {
  if (error.code === "mfa_required") throw new Error("Enter your current code too.");
  if (error.code !== "invalid_grant") throw error;
  throw new Error(`${error.message}. Five wrong codes lock an account for 15 minutes or more.`);
}
