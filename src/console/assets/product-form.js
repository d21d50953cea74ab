// Adding a product or a kit, and changing its name, price, barcodes and limits.

import { findSku, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { card, field, h, heading, select } from "./dom.js";
import { carefulButton, codeInput, form } from "./form.js";
import { counted, unitList } from "./format.js";
import { editedLines, lineEditor } from "./line-editor.js";
import { MAIN, locationField, locationNames } from "./location-parts.js";
import { amountInput, money, toMinor } from "./money.js";
import { numberInput } from "./numbers.js";
import { may, session } from "./session.js";

const BLANK = {
  name: null, price: null, type: "regular", tax_class: "standard", max_per_cart: null, max_per_customer: null, low_at: null, backorder: 0, tracked: true, components: null,
  barcodes: [],
};

/** @param {any} stock @param {string} currency */
function productFields(stock, currency) {
  /** @param {string} label @param {string} name @param {number} min @param {string} placeholder */
  const whole = (label, name, min, placeholder) => field(label, numberInput(name, { value: stock[name], min, placeholder }));
  return [
    field("Name", h("input", { name: "name", value: stock.name, maxlength: 1000 })),
    field(`Price in ${currency}`, amountInput("price", currency, stock.price)),
    field("Barcodes", codeInput({ name: "barcodes", value: stock.barcodes.join(", "), placeholder: "With commas between" })),
    field("Tax class", h("input", { name: "tax_class", value: stock.tax_class, maxlength: 256, autocapitalize: "none" })),
    field("Type", select("type", [["regular", "An ordinary product"], ["gift_card", "A gift card, with no tax or discount"]], stock.type)),
    whole("Most in one cart", "max_per_cart", 1, "No limit"),
    whole("Most for one customer", "max_per_customer", 1, "No limit"),
    whole("Warn when down to", "low_at", -Infinity, "Never"),
    ...(stock.components ? [] : [
      whole("Backorders allowed", "backorder", 0, "0"),
      field("Sold", select("tracked", [["true", "While stock lasts"], ["false", "Without limit"]], String(stock.tracked))),
    ]),
  ];
}

/** @param {any} a @param {any} b */
const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/**
 * Only the fields that were edited, so that what someone else has changed meanwhile stays.
 * @param {any} stock @param {Record<string, string>} values @param {string} currency
 */
async function edits(stock, values, currency) {
  const limit = (/** @type {string} */ name) => (values[name] === "" ? null : Number(values[name]));
  const typed = {
    // An input drops line breaks, and that is no edit.
    name: values.name === (stock.name || "").replace(/[\r\n]/g, "") ? stock.name : values.name || null,
    price: values.price === "" ? null : toMinor(values.price, currency),
    tax_class: values.tax_class.trim() || "standard",
    type: values.type,
    barcodes: values.barcodes.split(/[\s,]+/).filter(Boolean),
    max_per_cart: limit("max_per_cart"),
    max_per_customer: limit("max_per_customer"),
    low_at: limit("low_at"),
    backorder: Number(values.backorder),
    tracked: values.tracked === "true",
  };
  const all = Object.entries(typed).filter(([name]) => name in values);
  const components = stock.components && await editedLines(values);
  return Object.fromEntries([...all, ["components", components]].filter(([name, value]) => !isSame(value, stock[name])));
}

/** @param {any} stock @param {string} currency @param {import("./app.js").Again} again */
export function productCard(stock, currency, again) {
  const save = async (/** @type {Record<string, string>} */ values) => {
    await write("PUT", `/stock/${encodeURIComponent(stock.sku)}`, await edits(stock, values, currency));
    await again("The product is saved.");
  };
  return may("catalog") && card("Product", h("p", { class: "muted" }, "A new price is for units that go into carts from now on."),
    form("stack", save, h("div", { class: "fields" }, productFields(stock, currency)),
      stock.components && [h("h3", {}, "One kit is made of"), ...lineEditor(stock.components)],
      h("div", {}, h("button", { class: "primary" }, "Save product"))));
}

/** @param {any} stock @param {import("./app.js").Again} again */
export function archiveButton({ sku, archived, price }, again) {
  const change = async () => {
    await write("PUT", `/stock/${encodeURIComponent(sku)}`, { archived: !archived });
    await again(archived ? "It is on sale again." : "It is archived, and no cart can add it. The search and Stock's filter still find it.");
  };
  return may("catalog") && (archived
    ? carefulButton("Bring back", `Put ${sku} on sale again?`, atPrice(price), change)
    : form("", change, h("button", {}, "Archive")));
}

/** @param {number | null} price */
const atPrice = (price) => (price === null ? "It has no price." : `Its price is ${money(price, session.currency)}.`);

/** @type {import("./app.js").Page} */
export async function newProductPage({ query, again }) {
  const [{ currency }, names, isKit] = [session, await locationNames(), query.has("kit")];
  const [blank, hasUnits] = [{ ...BLANK, components: isKit ? [] : null }, !isKit && may("stock")];
  /** @type {Set<string>} A write of these may have got part of the way, and must be let through again. */
  const begun = new Set();
  const add = async (/** @type {Record<string, string>} */ values) => {
    const sku = values.sku.trim();
    // The same request would change a product that exists.
    if (!begun.has(sku) && await findSku(sku)) throw new Error(`There is already a product with the SKU ${sku}. The search finds it, even if it is archived.`);
    const fields = await edits(blank, values, currency);
    const count = hasUnits ? { location: values.location || MAIN, on_hand: Number(values.on_hand), reason: "new product" } : null;
    const units = isKit ? `It is made of ${unitList(fields.components)}.` : `It has ${counted(count?.on_hand || 0, "unit")} in stock.`;
    if (!await confirmed(`Put ${sku} on sale?`, `${atPrice(fields.price ?? null)} ${units}`)) return;
    begun.add(sku);
    await write("PUT", `/stock/${encodeURIComponent(sku)}`, { ...fields, ...count });
    await again("The product is added.", `#/stock/${encodeURIComponent(sku)}`);
  };
  const [name, price, barcodes, taxClass, type, ...limits] = productFields(blank, currency);
  return [
    heading(isKit ? "New kit" : "New product", isKit ? "A kit is sold as one, and takes its units from other products." : "A product can be archived later, but keeps its SKU."),
    form("stack", add,
      card("Details", h("div", { class: "fields" },
        field("SKU", codeInput({ name: "sku", required: true, autofocus: true, maxlength: 128 })),
        name, price, barcodes,
        hasUnits && [field("Units in stock", numberInput("on_hand", { placeholder: "0" })), locationField("Kept at", names, { chosen: MAIN })])),
      isKit && card("One kit is made of", lineEditor([{ sku: null }])),
      card("Limits", h("div", { class: "fields" }, limits)),
      card("Tax", h("div", { class: "fields" }, taxClass, type)),
      h("div", {}, h("button", { class: "primary" }, "Add product"))),
  ];
}
