// Choosing or dropping files, previewing them, and watching them upload.

import { fill, h, warnBeforeLeaving } from "../../lib/dom.js";
import { size, words } from "../../lib/format.js";
import { button } from "../../ui/buttons.js";
import { choice, folded, form, input, row, select, textarea } from "../../ui/form.js";
import { icon } from "../../ui/icons.js";
import { card, titled } from "../../ui/layout.js";
import { toast } from "../../ui/toast.js";
import { kindsAllowed } from "./kinds.js";
import { previewCards } from "./preview.js";
import { dryRun, parcels, send } from "./sending.js";

const TABLES =
  "orgs users courses batches assessments enrolments progress attempts responses consents";
const DATE_ORDERS = [
  ["", "Detect the order"],
  ["dmy", "Day first"],
  ["mdy", "Month first"],
];

/** `onSent` gets the imports that were made, and whether every file was sent. */
export function uploader(onSent) {
  const kinds = kindsAllowed();
  const chosen = new Map();
  const list = h("ul", { class: "rows files", "aria-label": "Chosen files" });
  const about = h("span");
  const options = h("div", { class: "stack" });
  const preview = h("div", { class: "page", hidden: true });
  let edits = 0;
  const kindField = select(
    "What the files hold",
    kinds.map(({ id, name, isGradebook }) => [isGradebook ? "gradebook" : id, name]),
    {
      hint: about,
      onchange: showKind,
    },
  );
  const kind = () => kinds[kindField.control.selectedIndex];

  function showKind() {
    fill(about, kind().about);
    fill(options, kind().isGradebook && gradebookFields(), optionFields(kind().options));
    forgetPreview();
  }

  /** Records are previewed first, and again after any change to the files or the options. */
  function forgetPreview() {
    edits += 1;
    preview.hidden = true;
    fill(preview);
    fill(submit, kind().id === "records" ? "Preview" : "Import");
  }

  async function showPreview(groups, values) {
    const [before, cards] = [edits, []];
    for (const files of groups) {
      cards.push(previewCards(files, await dryRun(kind(), files, values)));
    }
    if (edits !== before) return;
    fill(preview, cards);
    preview.hidden = false;
    fill(submit, "Import");
  }

  function showFiles() {
    fill(
      list,
      [...chosen.values()].map(({ element }) => element),
    );
    forgetPreview();
  }

  /** A file that is chosen again, perhaps corrected, takes the place of the first. */
  function add(files) {
    for (const file of files) {
      const remove = () => chosen.delete(file.name) && showFiles();
      chosen.set(file.name, { file, ...fileRow(file, remove) });
    }
    showFiles();
  }

  async function onSubmit(fields) {
    if (!chosen.size) throw new Error("Choose at least one file.");
    const [sending, entries, made] = [kind(), new Map(chosen), []];
    if (sending.isGradebook && entries.size > 1) throw new Error("Choose one gradebook at a time.");
    const values = asParameters(fields);
    const groups = parcels(
      sending,
      [...entries.values()].map(({ file }) => file),
    );
    if (sending.id === "records" && preview.hidden) return showPreview(groups, values);
    const release = warnBeforeLeaving();
    try {
      for (const files of groups) {
        const show = (share) => files.forEach(({ name }) => entries.get(name).setProgress(share));
        show(0);
        made.push(await send(sending, files, values, show).finally(() => show(null)));
        for (const { name } of files) chosen.delete(name);
        showFiles();
      }
    } finally {
      release();
      if (made.length) onSent(made, chosen.size === 0);
    }
  }

  const settings = h("div", { class: "stack", oninput: forgetPreview }, kindField, options);
  const element = form(
    { submit: "Import", onSubmit },
    h("div", { class: "columns" }, dropZone(add), settings),
    list,
  );
  const submit = element.querySelector("[type=submit]");
  showKind();
  return [card({ title: "New import" }, element), preview];
}

/** The columns to leave out are typed one to a line, and sent as a parameter each. */
function asParameters({ skip_column: skipped = "", ...fields }) {
  const names = skipped.split("\n").filter((name) => name.trim());
  const numbered = names.map((name, n) => [`skip_column.${n + 1}`, name.trim()]);
  return { ...fields, ...Object.fromEntries(numbered) };
}

function gradebookFields() {
  return [
    row(
      input("Batch", { name: "into", required: true, hint: "The id of an existing or new batch." }),
      input("Id column", {
        name: "id_column",
        hint: "The title of the learners’ id column, if the sheet is not from an LMS.",
      }),
    ),
    textarea("Columns to leave out", {
      name: "skip_column",
      rows: 2,
      hint: "One title on each line, such as a total.",
    }),
  ];
}

function dropZone(onFiles) {
  const picker = h("input", { type: "file", multiple: true, class: "unseen" });
  picker.addEventListener("change", () => {
    onFiles([...picker.files]);
    picker.value = "";
  });
  const hover = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
  };
  const ondrop = (event) => {
    hover(false)(event);
    const { files, items } = event.dataTransfer;
    if ([...items].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
      toast("Drop the files themselves, or a zip of their folder.", { isError: true });
    } else {
      onFiles([...files]);
    }
  };
  const zone = h(
    "label",
    { class: "drop", ondragover: hover(true), ondragleave: hover(false), ondrop },
    icon("imports"),
    h("span", "Drop files here, or ", h("u", "choose files")),
    picker,
  );
  return zone;
}

function fileRow(file, onRemove) {
  const bar = h("progress", { hidden: true, "aria-label": `Uploading ${file.name}` });
  const remove = button("Remove", onRemove, {
    class: "small quiet",
    "aria-label": `Remove ${file.name}`,
  });
  const setProgress = (share) => {
    bar.value = share ?? 0;
    bar.hidden = share === null;
    remove.hidden = share !== null;
  };
  return { element: h("li", titled(file.name, size(file.size)), bar, remove), setProgress };
}

function optionFields(names) {
  if (!names.length) return null;
  const offers = (name) => names.includes(name);
  const tables = [["", "From the file's name"], ...TABLES.split(" ").map((t) => [t, words(t)])];
  return folded(
    "Options",
    offers("on_error") &&
      choice("Load the good rows even if others have errors", { name: "on_error", value: "skip" }),
    row(
      offers("table") && select("Table", tables, { name: "table" }),
      offers("date_order") && select("Dates like 01/02/2026", DATE_ORDERS, { name: "date_order" }),
    ),
    offers("encoding") &&
      input("Text encoding", {
        name: "encoding",
        hint: "Only needed if letters look wrong. For example, cp1251.",
      }),
  );
}
