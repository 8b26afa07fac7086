// The API reference, made from the OpenAPI document.

import { ROOT, get } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { words } from "../../lib/format.js";
import { searchBox } from "../../ui/form.js";
import { badge, card, verbatim } from "../../ui/layout.js";
import { empty, region } from "../../ui/states.js";
import { prose, schemaReader } from "./schema.js";
import { adminPage } from "./tabs.js";

// A heading for each tag of the OpenAPI document.
const AREAS = {
  access: "Keys, settings and tenants",
  analytics: "Analytics",
  checkers: "Grading and queues",
  courses: "Courses",
  custody: "Learners’ rights",
  enrolments: "Enrolments and organisations",
  exhaust: "Exports",
  imports: "Imports of exams, groups and schools",
  lake: "Backlog",
  outbound: "Callbacks",
  privacy: "Learners’ rights",
  records: "Imports of records",
  signin: "Accounts and sign-in",
  site: "This console",
  testadmin: "Test administration",
};
const TONES = { get: "good", delete: "bad" };

export default function referencePage() {
  const content = region(async () => {
    const document = await get("openapi.json");
    const reader = schemaReader(document);
    const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
    );
    const results = h("div", { class: "stack" });
    const search = (text) => fill(results, areas(matching(operations, text), reader));
    search("");
    return [searchBox("Search routes", "", search), results];
  });
  const lead = [
    "Routes are under ",
    h("code", ROOT.href),
    prose(". Send a key's token as `Authorization: Bearer TOKEN`. Tools can read "),
    h("a", { href: new URL("openapi.json", ROOT) }, "the OpenAPI document"),
    ".",
  ];
  return adminPage("admin/api", h("p", { class: "lead" }, lead), content);
}

function matching(operations, text) {
  const terms = text.toLowerCase().split(/\s+/);
  return operations.filter(({ method, path, summary }) =>
    terms.every((word) => `${method} ${path} ${summary}`.toLowerCase().includes(word)),
  );
}

function areas(operations, reader) {
  if (!operations.length) return h("div", { class: "card" }, empty("No route matches"));
  const grouped = Map.groupBy(operations, ({ tags: [area] }) => AREAS[area] ?? words(area));
  return [...grouped.keys()].sort().map((title) => {
    const listed = grouped.get(title).map((operation) => route(operation, reader));
    return card({ title }, h("div", listed));
  });
}

function route(operation, reader) {
  const { method, path, summary } = operation;
  const verb = badge(method.toUpperCase(), TONES[method] ?? "warn");
  const element = h(
    "details",
    { class: "route" },
    h("summary", verb, h("code", path), h("span", prose(summary))),
  );
  element.addEventListener("toggle", () => element.append(body(operation, reader)), { once: true });
  return element;
}

function example({ responses, "x-codeSamples": samples }) {
  if (!samples) return null;
  const [status] = Object.keys(responses);
  const reply = Object.values(responses)
    .flatMap(({ content = {} }) => Object.values(content))
    .find((content) => "example" in content);
  return h(
    "div",
    h("h3", "Example"),
    verbatim(samples[0].source),
    h("small", `The reply is ${status} ${responses[status].description}${reply ? ":" : "."}`),
    reply && verbatim(reply.example),
  );
}

function body(operation, { typeOf, fieldsOf, field }) {
  const { description, parameters, requestBody, responses } = operation;
  const part = (title, content = {}) => {
    const [first] = Object.values(content);
    const kinds =
      first && h("small", `${Object.keys(content).join(" or ")}: ${typeOf(first.schema)}`);
    return h("div", h("h3", title), kinds, first && fieldsOf(first.schema));
  };
  return h(
    "div",
    { class: "stack" },
    description.split("\n\n").map((paragraph) => h("p", prose(paragraph))),
    example(operation),
    parameters.length > 0 &&
      h(
        "div",
        h("h3", "Parameters"),
        h(
          "ul",
          { class: "schema" },
          parameters.map((each) => field(each)),
        ),
      ),
    requestBody && part("Request", requestBody.content),
    Object.entries(responses).map(([status, reply]) =>
      part(
        status === "default" ? "Errors" : `Reply: ${status} ${reply.description}`,
        reply.content,
      ),
    ),
  );
}
