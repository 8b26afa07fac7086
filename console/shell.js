// The frame around every page: navigation, the account's buttons, and the page for the address.

import { signOut } from "./lib/api.js";
import { h } from "./lib/dom.js";
import { currentRoute, href } from "./lib/router.js";
import { caller } from "./lib/session.js";
import { setUpSecondFactor } from "./pages/second-factor.js";
import { SECTIONS } from "./sections.js";
import { button } from "./ui/buttons.js";
import { closeDialogs } from "./ui/dialog.js";
import { brand, icon } from "./ui/icons.js";
import { page } from "./ui/layout.js";
import { empty, failure, loading } from "./ui/states.js";

export function shell() {
  const sections = SECTIONS.filter((section) => section.allowed());
  const links = sections.map(({ id, title }) =>
    h("a", { href: href(id), "data-section": id, onclick: () => setMenu(false) }, icon(id), title),
  );
  const main = h("main", { tabindex: -1 });
  const menu = button("Menu", () => setMenu(!sidebar.classList.contains("open")), {
    icon: "menu",
    class: "menu",
  });
  const sidebar = h(
    "header",
    { class: "sidebar" },
    button("Skip to content", () => main.focus(), { class: "skip" }),
    h("div", { class: "masthead" }, brand(), menu),
    h("nav", { "aria-label": "Sections" }, links),
    account(),
  );
  let latest;

  function setMenu(isOpen) {
    sidebar.classList.toggle("open", isOpen);
    menu.setAttribute("aria-expanded", isOpen);
  }

  async function show({ moveFocus }) {
    const route = (latest = currentRoute());
    route.section ||= sections[0]?.id;
    for (const link of links) {
      link.ariaCurrent = link.dataset.section === route.section ? "page" : null;
    }
    setMenu(false);
    closeDialogs();
    main.replaceChildren(loading());
    const content = await draw(route);
    if (route !== latest) return;
    main.replaceChildren(content);
    document.title = `${main.querySelector("h1").textContent} · Markbook`;
    scrollTo(0, 0);
    if (moveFocus) main.focus({ preventScroll: true });
  }

  function onNavigation() {
    if (main.isConnected) show({ moveFocus: true });
    else removeEventListener("hashchange", onNavigation);
  }

  addEventListener("hashchange", onNavigation);
  show({ moveFocus: false });
  return h("div", { class: "shell" }, sidebar, main);
}

async function draw(route) {
  const section = SECTIONS.find(({ id }) => id === route.section);
  if (!route.section) {
    const why = "Ask an admin for a role that has pages, such as mentor, exporter or loader.";
    return page({ title: "Welcome" }, empty("The console has no pages for your roles", why));
  }
  if (!section || !Object.hasOwn(section.pages, route.page)) {
    return page(
      { title: "Not found" },
      empty("No page has this address", "Choose a page from the menu."),
    );
  }
  if (!section.allowed()) {
    const why = "An admin can give your account the role that it needs.";
    return page({ title: section.title }, empty("You do not have access to this page", why));
  }
  try {
    return (await section.pages[route.page]()).default(route.query);
  } catch (error) {
    reportError(error);
    const cause = new Error("Check your connection. The console may also have been updated.");
    return page(
      { title: section.title },
      failure(cause, () => location.reload()),
    );
  }
}

function account() {
  const changePassword = async () => (await import("./pages/password.js")).changePassword();
  const isAccount = caller().kind === "account";
  const binding = caller().org ? ` · Organisation: ${caller().org}` : "";
  const signedOut = isAccount
    ? "You have signed out."
    : "You have signed out. On a shared computer, sign out of your identity provider too.";
  return h(
    "div",
    { class: "account" },
    h("p", h("strong", caller().name), h("small", `Tenant: ${caller().tenant}${binding}`)),
    isAccount && button("Change password", changePassword, { class: "quiet", icon: "key" }),
    isAccount && button("Second factor", setUpSecondFactor, { class: "quiet", icon: "shield" }),
    button("Sign out", () => signOut(signedOut), { class: "quiet", icon: "leave" }),
  );
}
