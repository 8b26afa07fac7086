// Going to the tenant's identity provider and coming back. The server checks all that it sends.

import { postSignedOut, signIn } from "./api.js";

const PENDING = "markbook.single-sign-on";

export async function leaveForProvider(tenant) {
  const { url, state, code_verifier } = await postSignedOut("auth/sso", { tenant });
  sessionStorage.setItem(PENDING, JSON.stringify({ state, code_verifier, place: location.hash }));
  location.assign(url);
}

export function isBackFromProvider() {
  return new URLSearchParams(location.search).has("state");
}

/** Signs in, or throws an Error fit to show. */
export async function finishSingleSignOn() {
  const { site, state, code } = Object.fromEntries(new URLSearchParams(location.search));
  const pending = JSON.parse(sessionStorage.getItem(PENDING));
  sessionStorage.removeItem(PENDING);
  // The code leaves the address and the history, and the page that was asked for comes back.
  const query = site ? `?${new URLSearchParams({ site })}` : "";
  history.replaceState(null, "", location.pathname + query + (pending?.place ?? ""));
  if (pending?.state !== state) throw new Error("This sign-in was not started in this tab.");
  // The provider's own words are not shown, as anyone can put text in an address.
  if (!code) throw new Error("Your identity provider did not sign you in.");
  // The tenant comes from the address, so that a code goes only to the provider that it is from.
  const { code_verifier } = pending;
  await signIn({ tenant: site, grant_type: "authorization_code", code, state, code_verifier });
}
