// What an import would do, shown before anything is stored.

import { h } from "../../lib/dom.js";
import { card, notice } from "../../ui/layout.js";
import { outcomeCards } from "./outcome.js";

/** `found` is the result of a dry run of the files, or null if they were too large for one. */
export function previewCards(files, found) {
  const lead = files.map(({ name }) => name).join(", ");
  const [tone, advice] = verdict(found);
  const partial = found?.partial && " The file is large, so only its first rows were checked.";
  return [
    card({ title: "Preview", lead }, h("div", { role: "status" }, notice(tone, advice, partial))),
    found && outcomeCards(found),
  ];
}

function verdict(found) {
  if (!found) {
    return ["warn", "This is too large to preview. To check it first, choose one CSV file."];
  }
  if (found.status !== "PROCESSED") {
    return ["bad", "This would not load. Fix the file or change the options, and preview again."];
  }
  const tone = found.errorCount || found.warnings?.length ? "warn" : "good";
  return [tone, "Nothing is stored yet. If this looks right, press Import."];
}
