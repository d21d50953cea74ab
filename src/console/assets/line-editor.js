// A list of products and units that staff type or scan, for a transfer or a kit.

import { findProduct } from "./api.js";
import { field, h } from "./dom.js";
import { codeInput } from "./form.js";
import { numberInput } from "./numbers.js";

/** @param {{sku: string | null, qty?: number}[]} given */
export function lineEditor(given) {
  const lines = h("div", { class: "stack" });
  let count = 0;
  /** @param {{sku: string | null, qty?: number}} item */
  function addLine({ sku, qty }) {
    const id = count++;
    const code = codeInput({ name: `sku-${id}`, value: sku, required: true });
    const line = h("div", { class: "toolbar" },
      field("SKU or barcode", code),
      field("Units", numberInput(`qty-${id}`, { value: qty, min: 1, required: true })),
      h("button", { type: "button", click: () => line.remove() }, "Remove"));
    lines.append(line);
    code.focus();
  }
  given.forEach(addLine);
  return [lines, h("div", {}, h("button", { type: "button", click: () => addLine({ sku: null }) }, "Add a line"))];
}

/** @param {Record<string, string>} values of a form with a `lineEditor` @returns {Promise<{sku: string, qty: number}[]>} */
export async function editedLines(values) {
  const names = Object.keys(values).filter((name) => name.startsWith("sku-"));
  if (names.length === 0) throw new Error("Add at least one line.");
  return Promise.all(names.map(async (name) => ({ sku: (await findProduct(values[name].trim())).sku, qty: Number(values[name.replace("sku", "qty")]) })));
}
