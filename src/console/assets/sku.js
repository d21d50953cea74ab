// One SKU: its counts by location, its waiting line, its product, its history and its holds. A kit has its components instead.

import { get, withQuery } from "./api.js";
import { owed, owedAt } from "./backorders.js";
import { badge, card, figures, h, heading, table } from "./dom.js";
import { editsCard } from "./edits.js";
import { pagedTable } from "./form.js";
import { cartLink, day, metadataCard, number, product, signature, sum, when } from "./format.js";
import { locationColumn, locationNames } from "./location-parts.js";
import { money } from "./money.js";
import { archiveButton, productCard } from "./product-form.js";
import { reclaimNotice } from "./reclaim.js";
import { may, session } from "./session.js";
import { skuForms } from "./sku-forms.js";
import { condition } from "./stock.js";
import { waitingLine } from "./waiting-line.js";

/** @typedef {[string, import("./dom.js").Child]} Figure */

/** @param {any} stock */
const forSale = (stock) => (stock.sellable === null ? "∞" : number(stock.sellable));

/** @param {any} kit @param {string} currency @param {(done: string) => Promise<void>} again */
async function kitSections(kit, currency, again) {
  // One request each, because a list leaves out archived SKUs, and one of those is why a kit cannot be sold.
  const components = await Promise.all(kit.components.map(async (/** @type {any} */ { sku, qty }) =>
    ({ ...await get(`/stock/${encodeURIComponent(sku)}`), qty })));
  return [
    figures([["For sale", forSale(kit)], ["Price", money(kit.price, currency)]]),
    await waitingLine(kit, again),
    card("Components", h("p", { class: "muted" }, "A kit has no count of its own. Carts hold its components."), table([
      ["Product", product],
      ["Status", condition, "wide"],
      ["In one kit", (component) => number(component.qty), "num"],
      ["For sale", forSale, "num"],
    ], components, "")),
    productCard(kit, currency, again),
  ];
}

/** @param {any} stock @param {string} currency */
function totals(stock, currency) {
  const safety = sum(Object.values(stock.locations), (level) => level.safety);
  /** @type {(Figure | false)[]} */
  const all = [
    stock.tracked && stock.sellable !== stock.available && ["For sale", forSale(stock)],
    ["Available", number(stock.available)],
    ["In carts", number(stock.held)],
    ["On hand", number(stock.on_hand)],
    ["To ship", h("a", { href: withQuery("#/orders", { sku: stock.sku, show: "open" }) }, number(stock.committed - owed(stock)))],
    owed(stock) > 0 && ["Backordered", h("a", { href: withQuery("#/orders", { sku: stock.sku, show: "open" }) }, number(owed(stock)))],
    ["On the shelf", number(stock.physical)],
    stock.incoming !== 0 && ["Incoming", h("a", { href: "#/transfers" }, number(stock.incoming))],
    stock.restock_at !== null && ["Expected", day(stock.restock_at)],
    safety !== 0 && ["Safety stock", number(safety)],
    stock.max_per_customer !== null && ["For each customer", number(stock.max_per_customer)],
    ["Sold", number(stock.sold)],
    ["Price", money(stock.price, currency)],
  ];
  return figures(/** @type {Figure[]} */ (all.filter(Boolean)));
}

/** @param {any} stock @param {string[]} names */
function byLocation(stock, names) {
  const levels = Object.entries(stock.locations).map(([location, level]) => ({ ...level, location, to_ship: level.committed - owedAt(stock, level) }))
    .sort((a, b) => names.indexOf(a.location) - names.indexOf(b.location));
  /** @param {string} title @param {string} count @returns {import("./dom.js").Column} */
  const column = (title, count, kind = "num") => [title, (level) => number(level[count]), kind];
  return card("By location", table([
    ...locationColumn(names),
    column("Available", "available"),
    column("In carts", "held", "num wide"),
    column("To ship", "to_ship", "num wide"),
    column("On the shelf", "physical"),
    column("Incoming", "incoming"),
    column("Safety", "safety"),
  ], levels, "It is kept nowhere."));
}

/** @param {any} stock @param {string[]} names @param {string} currency @param {(done: string) => Promise<void>} again */
async function countedSections(stock, names, currency, again) {
  const pages = (/** @type {string} */ list) => (/** @type {string | null} */ after) =>
    get(`/stock/${encodeURIComponent(stock.sku)}/${list}`, { after, limit: "10" });
  const [line, history, holds] = await Promise.all([
    waitingLine(stock, again),
    pagedTable([
      ["When", (movement) => signature(movement.at, movement.by)],
      ...locationColumn(names),
      ["Reason", (movement) => h("div", { class: "product" }, movement.reason || "—")],
      ["Change", (movement) => (movement.delta > 0 ? "+" : "") + number(movement.delta), "num"],
    ], pages("movements"), "It has never been counted."),
    pagedTable([
      ["Cart", (hold) => cartLink(hold.cart_id)],
      ...locationColumn(names),
      ["Since", (hold) => when(hold.timestamp)],
      ["Units", (hold) => number(hold.qty), "num"],
    ], pages("holds"), "No cart holds it."),
  ]);
  return [
    reclaimNotice(stock, again),
    totals(stock, currency),
    names.length > 1 && byLocation(stock, names),
    line,
    may("stock") && skuForms(stock, names, again),
    productCard(stock, currency, again),
    h("div", { class: "split even" }, card("History", history), card("Held by", holds)),
  ];
}

/** @type {import("./app.js").Page} */
export async function skuPage({ id, again }) {
  const [stock, names] = await Promise.all([get(`/stock/${encodeURIComponent(id)}`), locationNames()]);
  const { currency } = session;
  const transfer = names.length > 1 && may("stock") && h("a", { href: withQuery("#/transfers/new", { sku: stock.sku }) }, "Send elsewhere");
  return [
    heading(stock.name || stock.sku, h("span", { class: "code" }, [stock.sku, ...stock.barcodes].join(" · ")),
      stock.components ? badge("Kit", "info") : transfer, condition(stock), archiveButton(stock, again)),
    ...await (stock.components ? kitSections(stock, currency, again) : countedSections(stock, names, currency, again)),
    metadataCard(stock.metadata),
    await editsCard(stock),
  ];
}
