// Adding a product, and changing its name, price and limits.

import { findSku, shopCurrency, write } from "./api.js";
import { card, field, form, h, heading, select } from "./dom.js";
import { MAIN, locationField, locationNames } from "./location-parts.js";
import { amountInput, toMinor } from "./money.js";

const BLANK = {
  name: null, price: null, type: "regular", tax_class: "standard", max_per_cart: null, max_per_customer: null, low_at: null, backorder: 0, tracked: true, components: null,
};

/** @param {any} stock @param {string} currency */
function productFields(stock, currency) {
  /** @param {string} label @param {string} name @param {number | null} min @param {string} placeholder */
  const whole = (label, name, min, placeholder) => field(label, h("input", { name, value: stock[name], type: "number", min, step: 1, placeholder }));
  return [
    field("Name", h("input", { name: "name", value: stock.name, maxlength: 1000 })),
    field(`Price in ${currency}`, amountInput("price", currency, stock.price)),
    field("Tax class", h("input", { name: "tax_class", value: stock.tax_class, maxlength: 256, autocapitalize: "none" })),
    field("Type", select("type", [["regular", "An ordinary product"], ["gift_card", "A gift card, with no tax or discount"]], stock.type)),
    whole("Most in one cart", "max_per_cart", 1, "No limit"),
    whole("Most for one customer", "max_per_customer", 1, "No limit"),
    whole("Warn when down to", "low_at", null, "Never"),
    ...(stock.components ? [] : [
      whole("Backorders allowed", "backorder", 0, "0"),
      field("Sold", select("tracked", [["true", "While stock lasts"], ["false", "Without limit"]], String(stock.tracked))),
    ]),
  ];
}

/**
 * Only the fields that were edited, so that what someone else has changed meanwhile stays.
 * @param {any} stock @param {Record<string, string>} values @param {string} currency
 */
function edits(stock, values, currency) {
  const limit = (/** @type {string} */ name) => (values[name] === "" ? null : Number(values[name]));
  const typed = {
    // An input drops line breaks, and that is no edit.
    name: values.name === (stock.name || "").replace(/[\r\n]/g, "") ? stock.name : values.name || null,
    price: values.price === "" ? null : toMinor(values.price, currency),
    tax_class: values.tax_class.trim() || "standard",
    type: values.type,
    max_per_cart: limit("max_per_cart"),
    max_per_customer: limit("max_per_customer"),
    low_at: limit("low_at"),
    backorder: Number(values.backorder),
    tracked: values.tracked === "true",
  };
  return Object.fromEntries(Object.entries(typed).filter(([name, value]) => name in values && value !== stock[name]));
}

/** @param {any} stock @param {string} currency @param {import("./app.js").Again} again */
export function productCard(stock, currency, again) {
  const save = async (/** @type {Record<string, string>} */ values) => {
    await write("PUT", `/stock/${encodeURIComponent(stock.sku)}`, edits(stock, values, currency));
    await again("The product is saved.");
  };
  return card("Product", h("p", { class: "muted" }, "A new price is for units that go into carts from now on."),
    form("stack", save, h("div", { class: "fields" }, productFields(stock, currency)), h("div", {}, h("button", { class: "primary" }, "Save product"))));
}

/** @param {any} stock @param {import("./app.js").Again} again */
export const archiveButton = ({ sku, archived }, again) => form("", async () => {
  await write("PUT", `/stock/${encodeURIComponent(sku)}`, { archived: !archived });
  await again(archived ? "It is on sale again." : "It is archived, and no cart can add it. The search and Stock's filter still find it.");
}, h("button", {}, archived ? "Bring back" : "Archive"));

/** @type {import("./app.js").Page} */
export async function newProductPage({ again }) {
  const [currency, names] = await Promise.all([shopCurrency(), locationNames()]);
  /** @type {Set<string>} A write of these may have got part of the way, and must be let through again. */
  const begun = new Set();
  const add = async (/** @type {Record<string, string>} */ values) => {
    const sku = values.sku.trim();
    // The same request would change a product that exists.
    if (!begun.has(sku) && await findSku(sku)) throw new Error(`There is already a product with the SKU ${sku}. The search finds it, even if it is archived.`);
    begun.add(sku);
    const count = { location: values.location || MAIN, on_hand: Number(values.on_hand), reason: "new product" };
    await write("PUT", `/stock/${encodeURIComponent(sku)}`, { ...edits(BLANK, values, currency), ...count });
    await again("The product is added.", `#/stock/${encodeURIComponent(sku)}`);
  };
  const [name, price, taxClass, type, ...limits] = productFields(BLANK, currency);
  const code = h("input", { name: "sku", required: true, autofocus: true, maxlength: 128, autocapitalize: "none", spellcheck: "false" });
  // A scanner ends with Enter, which must not add a product that has nothing else yet.
  code.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    name.querySelector("input")?.focus();
  });
  return [
    heading("New product", "A product can be archived later, but keeps its SKU."),
    form("stack", add,
      card("Details", h("div", { class: "fields" },
        field("SKU, or its barcode", code),
        name, price,
        field("Units in stock", h("input", { name: "on_hand", type: "number", min: 0, step: 1, placeholder: "0" })),
        locationField("Kept at", names, { chosen: MAIN }))),
      card("Limits", h("div", { class: "fields" }, limits)),
      card("Tax", h("div", { class: "fields" }, taxClass, type)),
      h("div", {}, h("button", { class: "primary" }, "Add product"))),
  ];
}
