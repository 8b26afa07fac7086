// Who did something. The API gives a key as its id, and people know a key by its description.

import { get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { caller, has } from "../lib/session.js";

const PAGE_SIZE = 500;
const OPERATOR_KEY = /^_operators\.[0-9a-f]{16}$/;
/** The lists that the current page has read, for each signed-in caller. */
let lists = new WeakMap();
addEventListener("hashchange", () => (lists = new WeakMap()));

/** `name` is a username, a key's id or SYSTEM. Descriptions can repeat, so `withId` adds the id. */
export function callerName(name, { withId = false } = {}) {
  if (name === "SYSTEM") return "Markbook";
  if (OPERATOR_KEY.test(name)) return withId ? `An operator (${name})` : "An operator";
  if (!isCredentialId(name)) return name;
  return lookUp(name, `Key ${name}`, () => describeKey(name, withId));
}

/** The same for a key's or an account's id, which is how a submission names its callers. */
export function credentialName(id) {
  if (!isCredentialId(id)) return id;
  const describe = async () =>
    (await describeKey(id, true)) ?? (await find("admin/v1/accounts", id))?.username;
  return lookUp(id, id, describe);
}

function isCredentialId(text = "") {
  const [, tenant] = text.match(/^(.+)\.[0-9a-f]{16}$/) ?? [];
  return tenant === caller().tenant;
}

/** Only an admin may list credentials, so everyone else keeps the fallback. */
function lookUp(id, fallback, describe) {
  if (!has("admin")) return fallback;
  const element = h("span", { title: id, "aria-busy": "true" }, fallback);
  describe()
    .catch(() => null) // The id still says who it was.
    .then((name) => {
      fill(element, name ?? fallback);
      element.ariaBusy = null;
    });
  return element;
}

async function describeKey(id, withId) {
  const description = (await find("admin/v1/keys", id))?.description;
  if (!description) return null;
  return withId ? `Key “${description}” (${id})` : `Key “${description}”`;
}

async function find(route, id) {
  if (!lists.has(caller())) lists.set(caller(), {});
  const list = (lists.get(caller())[route] ??= readAll(route));
  return (await list).get(id);
}

async function readAll(route) {
  const byId = new Map();
  let after;
  do {
    const { items, next } = await get(route, { limit: PAGE_SIZE, after });
    for (const item of items) byId.set(item.id, item);
    after = next;
  } while (after);
  return byId;
}
