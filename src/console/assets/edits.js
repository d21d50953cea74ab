// Who has changed what of a product.

import { get } from "./api.js";
import { card } from "./dom.js";
import { pagedTable } from "./form.js";
import { signature, unitList, words } from "./format.js";
import { labelOf } from "./messages.js";
import { money } from "./money.js";
import { session } from "./session.js";

/** @param {string} name of a product's field @param {any} value @returns {string} */
export function fieldValue(name, value) {
  if (name === "price") return money(value, session.currency);
  if (value === null) return "—";
  if (name === "components") return unitList(value);
  if (name === "type") return words(value);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) return value.join(", ") || "—";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** @param {any} stock */
export const editsCard = async ({ sku }) => card("Changes to the product", await pagedTable([
  ["When", (edit) => signature(edit.at, edit.by)],
  ["What", (edit) => labelOf(edit.field)],
  ["Before", (edit) => fieldValue(edit.field, edit.from), "value muted"],
  ["After", (edit) => fieldValue(edit.field, edit.to), "value"],
], (after) => get(`/stock/${encodeURIComponent(sku)}/edits`, { after, limit: "10" }), "It is as it was made."));
