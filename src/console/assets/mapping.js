// A file's columns as a table, with a role to pick above each and the first rows below.

import { card, h, select } from "./dom.js";
import { number, words } from "./format.js";
import { money } from "./money.js";

/**
 * The roles that have an option.
 * @type {[string, string][]}
 */
const ROLES = [["sku", "SKU"], ["qty", "Quantity"], ["price", "Price"], ["name", "Name"], ["barcode", "Barcode"], ["location", "Location"], ["tracked", "Tracked"]];

/** @param {string | null} role */
const hasOption = (role) => ROLES.some(([own]) => own === role);

/**
 * The options that give a column another role.
 * @param {any[]} columns @param {number} index @param {string} role empty for none @returns {Record<string, string>}
 */
function correction(columns, index, role) {
  const was = columns[index].role;
  const isOnlyOne = columns.filter((column) => column.role === was).length === 1;
  // Without a column of SKUs or quantities there is nothing to show, so the service looks for another.
  const freed = hasOption(was) && (isOnlyOne || !role) ? { [`${was}_column`]: was === "sku" || (was === "qty" && role) ? "" : "none" } : {};
  return role ? { ...freed, [`${role}_column`]: String(index + 1) } : freed;
}

/**
 * @param {any} mapping @param {any[]} sample @param {string} currency
 * @param {((options: Record<string, string>) => void) | null} correct null once the file has been applied
 */
export function mappingCard({ columns, header_row: line, encoding, decimal, counts, saved }, sample, currency, correct) {
  const picker = (/** @type {any} */ { name, role }, /** @type {number} */ index) => {
    const isFixed = role && !hasOption(role);
    const element = select("", [[isFixed ? role : "", isFixed ? words(role) : "Not read"], ...ROLES], role || "");
    element.addEventListener("change", () => correct?.(correction(columns, index, element.value)));
    return h("th", { scope: "col" }, h("label", { class: "field" }, h("span", {}, name), correct ? element : element.selectedOptions[0].text));
  };
  /** @param {any} row @param {string | null} role */
  const cell = (row, role) => {
    const value = role && columns.filter((/** @type {any} */ column) => column.role === role).length === 1 ? (role === "barcode" ? row.barcodes?.join(", ") : row[role]) : null;
    return h("td", {}, value === null || value === undefined ? null : role === "price" ? money(value, currency) : role === "qty" ? number(value) : value);
  };
  const facts = [
    line ? `The header is on line ${line}.` : "There is no header.",
    encoding && `The text is ${encoding}.`,
    decimal && `Decimals follow a ${decimal}.`,
    counts && `The quantities count ${counts === "physical" ? "the whole shelf" : "unsold units"}.`,
    saved && "This is a saved mapping.",
  ];
  return card("Columns",
    h("div", { class: "scroll", tabindex: 0 }, h("table", { class: "mapping" },
      h("thead", {}, h("tr", {}, columns.map(picker))),
      h("tbody", {}, sample.map((row) => h("tr", {}, columns.map((/** @type {any} */ { role }) => cell(row, role))))))),
    h("ul", { class: "notes" }, h("li", {}, facts.filter(Boolean).join(" "))));
}
