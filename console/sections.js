// The console's sections, who may open each, and the module that draws each page.

import { has, seesWholeTenant } from "./lib/session.js";

export const SECTIONS = [
  {
    id: "courses",
    title: "Courses",
    allowed: () => has("exporter", "mentor"),
    pages: {
      "": () => import("./pages/courses/list.js"),
      batch: () => import("./pages/courses/batch.js"),
      datasets: () => import("./pages/courses/datasets.js"),
    },
  },
  {
    id: "overview",
    title: "Overview",
    allowed: () => has("exporter", "mentor"),
    pages: { "": () => import("./pages/overview/overview.js") },
  },
  {
    id: "schedules",
    title: "Schedules",
    allowed: () => has("exporter", "mentor"),
    pages: { "": () => import("./pages/exports/schedules.js") },
  },
  {
    id: "imports",
    title: "Imports",
    allowed: () => has("loader", "group_admin"),
    pages: {
      "": () => import("./pages/imports/list.js"),
      import: () => import("./pages/imports/import.js"),
    },
  },
  {
    id: "organisation",
    title: "Organisations",
    allowed: () => has("coordinator", "manager"),
    pages: { "": () => import("./pages/organisation/organisations.js") },
  },
  {
    id: "opportunities",
    title: "Opportunities",
    allowed: () => has("test_admin"),
    pages: { "": () => import("./pages/opportunities/search.js") },
  },
  {
    id: "queues",
    title: "Queues",
    allowed: () => has("admin") && seesWholeTenant(),
    pages: {
      "": () => import("./pages/queues/list.js"),
      queue: () => import("./pages/queues/queue.js"),
    },
  },
  {
    id: "admin",
    title: "Administration",
    allowed: () => has("admin"),
    pages: {
      "": () => import("./pages/admin/accounts.js"),
      keys: () => import("./pages/admin/keys.js"),
      settings: () => import("./pages/admin/settings.js"),
      privacy: () => import("./pages/admin/privacy.js"),
      audit: () => import("./pages/admin/audit.js"),
      backlog: () => import("./pages/admin/backlog.js"),
      api: () => import("./pages/admin/reference.js"),
    },
  },
];
