// Who is signed in. The tokens last as long as the tab, since school computers are shared.

const KEY = "markbook.session";
const LAST_TENANT = "markbook.site";
let principal = null;
let listener = () => {};

export function tokens() {
  return JSON.parse(sessionStorage.getItem(KEY));
}

export function lastTenant() {
  return localStorage.getItem(LAST_TENANT);
}

export function isSignedIn() {
  return tokens() !== null;
}

export function keepTokens(tenant, granted) {
  const kept = {
    tenant,
    access: granted.access_token,
    refresh: granted.refresh_token,
    expires: Date.now() + granted.expires_in * 1000,
    renewed: Date.now(),
    idleMs: granted.idle_timeout * 1000,
  };
  sessionStorage.setItem(KEY, JSON.stringify({ ...tokens(), ...kept }));
}

/** Record that the person is using the console now. */
export function noteActivity() {
  sessionStorage.setItem(KEY, JSON.stringify({ ...tokens(), active: Date.now() }));
}

export function beginSession(tenant, granted) {
  localStorage.setItem(LAST_TENANT, tenant);
  // In this order, so that signing in does not count as activity since the last renewal.
  noteActivity();
  keepTokens(tenant, granted);
  return listener();
}

/** `notice` tells the person why. */
export function endSession(notice) {
  if (!isSignedIn()) return;
  sessionStorage.removeItem(KEY);
  listener(notice);
}

export function onSessionChange(callback) {
  listener = callback;
}

export function setCaller(value) {
  principal = value;
}

export function caller() {
  return principal;
}

/** Whether the caller holds any of the roles. This only hides what the API would refuse. */
export function has(...roles) {
  return ["admin", ...roles].some((role) => principal.roles.includes(role));
}

export function seesWholeTenant() {
  return !principal.org;
}
