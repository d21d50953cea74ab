// The API's messages, in the words that the console's pages use.

import { words } from "./format.js";

/** @type {Record<string, string>} */
const BY_CODE = {
  precondition_failed: "It has changed since this page was opened, and nothing was saved. Reload the page, and look again.",
  idempotency_mismatch: "The first try may have been saved, and this one differs from it. Reload the page, and look again.",
  not_authoritative: "The shop is being moved to carted, and nothing can be changed here yet.",
};

/** @type {Record<string, string>} */
const LABELS = {
  on_hand: "Unsold units", physical: "The whole shelf", counts: "The quantities count", into: "Into the shop's location",
  by_location: "The file's locations", duplicates: "Repeated SKUs", sum: "Add up", last: "Take the last", force: "Counts that moved since the export",
  decimal: "Decimals follow", header_row: "Line of the header", sheet: "Worksheet", none: "Not read", qty_column: "Quantity",
  sku_column: "SKU", sku: "SKU", qty: "Units", delta: "Units", restock: "The units", send: "The money", low_at: "Warn when down to",
  max_per_cart: "Most in one cart", max_per_customer: "Most for one customer", backorder: "Backorders allowed", metadata: "The shop's own data",
};

/** @param {string} name of a field or an option, or the path to one */
export function labelOf(name) {
  const last = name.replace(/^.*\.|\[\d+\]/g, "");
  return Object.keys(LABELS).includes(last) ? LABELS[last] : words(last.replace(/_column$/, "") || name);
}

/** @param {string} text @param {string} code */
export const inPlainWords = (text, code = "") =>
  BY_CODE[code] || text.replace("In minor units, a price", "In its smallest coin, a price").replace(/`([^`]+)`/g, (_, name) => `“${labelOf(name)}”`);
