// Calls to the API, with the session's token. Every failure is an Error fit to show a person.

import { beginSession, endSession, keepTokens, tokens } from "./session.js";

/** This file is at console/VERSION/lib/ under the API's root, which may be a stage. */
export const ROOT = new URL("../../../", import.meta.url);
const OAUTH = "oauth2/default/v1";
const RENEW_AHEAD_MS = 60_000;
let renewal = null;

export class ApiError extends Error {
  /** `code` is the `error` of an OAuth2 reply. */
  constructor(message, status, code) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

/** A template tag that keeps each value within one segment: path`imports/${id}`. */
export function path(strings, ...values) {
  return String.raw(strings, ...values.map(encodeURIComponent));
}

export function get(route, query) {
  return call("GET", route, { query });
}

/** The options are `query`, `headers`, `json`, `form` or a Blob as `file`, and `onReply`. */
export async function call(method, route, options = {}) {
  const attempt = () => {
    const headers = { ...options.headers, Authorization: `Bearer ${tokens()?.access}` };
    return send(method, route, { ...options, headers });
  };
  await renewIfDue();
  try {
    return await attempt();
  } catch (error) {
    if (error.status !== 401) throw error;
    await renew();
    return attempt();
  }
}

/** Post JSON to one of the routes that come before a token. */
export function postSignedOut(route, json) {
  return send("POST", route, { json });
}

/** `form` has the `tenant`, the `grant_type` and that grant's parameters. */
export async function signIn(form) {
  await beginSession(form.tenant, await grant({ ...form, session: "browser" }));
}

export async function renewIfDue() {
  if (!tokens() || tokens().expires - Date.now() < RENEW_AHEAD_MS) await renew();
}

export async function signOut(notice) {
  const { access, refresh } = tokens();
  // The next person at this computer starts from their own first page.
  history.replaceState(null, "", location.pathname + location.search);
  endSession(notice);
  const revoke = (token) => send("POST", `${OAUTH}/revoke`, { form: { token }, keepalive: true });
  await Promise.allSettled([access, refresh].map(revoke));
}

function grant(form) {
  return send("POST", `${OAUTH}/token`, { form });
}

/** Calls that find the token stale at once share a renewal, as a refresh token works only once. */
function renew() {
  renewal ??= renewTokens().finally(() => (renewal = null));
  return renewal;
}

async function renewTokens() {
  const { tenant, refresh } = tokens() ?? {};
  if (!refresh) throw new ApiError("You are signed out.", 401);
  const isSameSession = () => tokens()?.refresh === refresh;
  try {
    const granted = await grant({ tenant, grant_type: "refresh_token", refresh_token: refresh });
    if (isSameSession()) keepTokens(tenant, granted);
  } catch (error) {
    if (error.status === 400 && isSameSession()) {
      endSession("Your session has ended. Sign in again to continue.");
    }
    throw error;
  }
}

async function send(method, route, options) {
  const { query, json, form, file, headers = {}, keepalive, onReply } = options;
  const url = new URL(route, ROOT);
  // The gateway refuses some characters that browsers leave bare; this encodes them all.
  url.search = parameters(query);
  const request = { method, headers, keepalive, body: form ? parameters(form) : file };
  if (json !== undefined) {
    request.body = JSON.stringify(json);
    request.headers = { ...headers, "Content-Type": "application/json" };
  }
  let response, text;
  try {
    response = await fetch(url, request);
    text = await response.text();
  } catch {
    throw new ApiError("Markbook could not be reached. Check your connection.", 0);
  }
  const isJson = text !== "" && response.headers.get("Content-Type")?.includes("json");
  const body = isJson ? JSON.parse(text) : text;
  if (!response.ok) throw new ApiError(causeOf(body, response.status), response.status, body.error);
  onReply?.(response);
  return body;
}

function parameters(values = {}) {
  return new URLSearchParams(Object.entries(values).filter(([, value]) => (value ?? "") !== ""));
}

/** Each of the APIs has an error shape of its own. */
function causeOf(body, status) {
  if (status === 503 && body.error_description) return body.error_description;
  if (status >= 500) return "Markbook had a problem on its side. Try again in a moment.";
  const said =
    typeof body === "string"
      ? body.replace(/^HTTP ERROR \d+ : /, "")
      : (body.detail ?? body.params?.errmsg ?? body.error_description ?? body.message);
  return said || `The request was refused (${status}).`;
}
