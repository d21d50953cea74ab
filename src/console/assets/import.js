// Import: drop a file, see what it would do, apply it.

import { Refusal, applyFile, previewFile } from "./api.js";
import { card, failure, field, figures, fill, h, heading, select, success, table, tick } from "./dom.js";
import { fieldValue } from "./edits.js";
import { form } from "./form.js";
import { counted, number, words } from "./format.js";
import { MAIN } from "./location-parts.js";
import { mappingCard } from "./mapping.js";
import { inPlainWords, labelOf } from "./messages.js";
import { session } from "./session.js";

const PROBLEMS_SHOWN = 200;
const CHANGES_SHOWN = 200;

/** @param {any} report @param {boolean} isApplied */
function summary(report, isApplied) {
  const { changes, problems, skipped } = report;
  const what = (/** @type {any} */ { field, location }) =>
    (field === "on_hand" ? "On hand" : labelOf(field)) + (["on_hand", "physical", "safety"].includes(field) && location !== MAIN ? ` at ${location}` : "");
  const notes = report.notes.filter((/** @type {string} */ note) => !note.includes("dry run"));
  return [
    figures([
      ["Format", words(report.format)],
      [isApplied ? "SKUs set" : "SKUs to set", number(report.applied)],
      ["New SKUs", number(report.created)],
      ["Units", number(report.units)],
      ["Rows skipped", number(skipped.no_sku + skipped.no_quantity)],
      ["Problems", number(problems.length)],
    ]),
    card("How it was read", h("ul", { class: "notes" },
      h("li", {}, `Of ${number(report.rows)} rows, ${number(skipped.no_sku)} had no SKU and ${number(skipped.no_quantity)} no quantity.`),
      notes.map((/** @type {string} */ note) => h("li", {}, inPlainWords(note))))),
    changes.length > 0 && card(changes.length > CHANGES_SHOWN ? `The first ${CHANGES_SHOWN} changes` : "Changes", table([
      ["SKU", (change) => h("div", { class: "product" }, h("span", { class: "code" }, change.sku), h("span", { class: "muted" }, what(change)))],
      ["Before", (change) => fieldValue(change.field, change.from), "value muted"],
      ["After", (change) => fieldValue(change.field, change.to), "value"],
    ], changes.slice(0, CHANGES_SHOWN), "")),
    problems.length > 0 && card(problems.length > PROBLEMS_SHOWN ? `The first ${PROBLEMS_SHOWN} problems` : "Problems", table([
      ["Line", (problem) => number(problem.line)],
      ["SKU", (problem) => h("span", { class: "code" }, problem.sku)],
      ["Problem", (problem) => inPlainWords(problem.detail)],
    ], problems.slice(0, PROBLEMS_SHOWN), "")),
  ];
}

/** @type {import("./app.js").Page} */
export async function importPage() {
  const currency = session.currency;
  const result = h("div", { class: "stack", "aria-live": "polite" });
  const prompt = h("strong", {}, "Drop a CSV, .xlsx, .xls or .ods file here, or choose one");
  // The input covers the whole drop zone, so the browser itself takes care of dropping.
  const picker = h("input", { type: "file", required: true, change: () => previewWith({}) });
  /** The roles that were picked for this file's columns. @type {Record<string, string>} */
  let roles = {};
  /** @param {Record<string, string>} picked */
  function previewWith(picked) {
    roles = picked;
    chooser.requestSubmit();
  }
  const correct = (/** @type {Record<string, string>} */ more) => previewWith({ ...roles, ...more });
  const text = (/** @type {string} */ label, /** @type {string} */ name, /** @type {string} */ placeholder) =>
    field(label, h("input", { name, placeholder }));
  const options = h("details", {}, h("summary", {}, "Options"), h("div", { class: "toolbar" },
    field("The file's locations", select("by_location", [["", "Take one, or add up"], ["true", "Keep apart"]])),
    text("Location in the file", "location", "a name, or all"),
    text("Into the shop's location", "into", "main"),
    field("Repeated SKUs", select("duplicates", [["", "Must agree"], ["sum", "Add up"], ["last", "Take the last"]])),
    field("Counts that moved since the export", select("force", [["", "Keep"], ["true", "Overwrite"]])),
    field("The quantities count", select("counts", [["", "As the file says"], ["on_hand", "Unsold units"], ["physical", "The whole shelf"]])),
    field("Decimals follow", select("decimal", [["", "As the file shows"], ["point", "A point"], ["comma", "A comma"]])),
    text("Line of the header", "header_row", "0 for none"),
    text("Worksheet", "sheet", "name"),
    text("Encoding", "encoding", "windows-1250"),
    h("button", {}, "Preview again")));

  // What is applied is what was previewed, so a preview goes as soon as it no longer shows the options.
  let edits = 0;
  options.addEventListener("input", () => {
    edits += 1;
    if (picker.files?.length) fill(result, h("p", { class: "notice info" }, "The options have changed. Press Preview again."));
  });

  /** @param {Record<string, string>} values */
  async function preview(values) {
    const [file] = picker.files || [];
    const editsBefore = edits;
    Object.assign(values, roles);
    fill(prompt, file.name);
    fill(result, h("p", { class: "empty" }, "Reading the file…"));
    try {
      const report = await previewFile(file, values);
      if (edits !== editsBefore) return;
      const canSave = report.mapping.header_row !== null && Object.values(values).some(Boolean);
      const apply = form("notice info toolbar", async (saving) => {
        const applied = await applyFile(file, { ...values, ...saving });
        fill(result, success(`Imported ${file.name}.`), mappingCard(applied.mapping, applied.sample, currency, null), summary(applied, true));
      }, h("span", { class: "grow" }, "This is a preview: nothing has changed yet."),
      canSave && tick("Read files with this header so from now on", { name: "save_mapping", value: "true", checked: true }),
      h("button", { class: "primary", disabled: report.applied === 0 }, `Apply to ${counted(report.applied, "SKU")}`));
      fill(result, apply, mappingCard(report.mapping, report.sample, currency, correct), summary(report, false));
    } catch (error) {
      options.open = true;
      fill(result, failure(error), error instanceof Refusal && error.mapping && mappingCard(error.mapping, [], currency, correct));
    }
  }

  const hint = h("span", { class: "muted" }, "Exports from Shopify, WooCommerce, Magento, Amazon, Square, eBay and others load as they are.");
  const chooser = form("card stack", preview, h("label", { class: "drop" }, prompt, hint, picker), options);
  return [heading("Import", "An import is a count. It leaves what carts hold alone."), chooser, result];
}
