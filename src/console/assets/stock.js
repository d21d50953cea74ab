// Stock: the list of SKUs, and the condition that each is in.

import { get, getAll, save, withQuery } from "./api.js";
import { badge, field, h, heading, select } from "./dom.js";
import { form, pagedTable, pagesOf } from "./form.js";
import { number, product, sum } from "./format.js";
import { levelAt, locationField, locationNames } from "./location-parts.js";
import { money } from "./money.js";
import { may, session } from "./session.js";

/**
 * How many more units carts hold than there are. What one location has to spare does not make up for another.
 * @param {any} stock
 */
export const shortfall = (stock) => sum(Object.values(stock.locations), (level) => Math.max(0, -level.available - stock.backorder));

/** @param {any} stock */
export function condition(stock) {
  if (stock.archived) return badge("Archived", "plain");
  if (stock.sellable === null) return badge("Untracked", "plain");
  if (shortfall(stock) > 0) return badge("Short", "bad");
  // Available units may be safety stock, or at a location that does not sell.
  if (stock.sellable === 0) return stock.available > 0 ? badge("None for sale", "warn") : badge("Sold out", "bad");
  if (stock.available <= 0) return badge("Backorder", "warn");
  return stock.low_at !== null && Math.min(stock.available, stock.sellable) <= stock.low_at ? badge("Low", "warn") : badge("In stock", "good");
}

/** @type {import("./dom.js").Column[]} */
export const STOCK_COLUMNS = [
  ["Product", product],
  ["Status", (stock) => [condition(stock.whole || stock), stock.components && " ", stock.components && badge("Kit", "info")]],
  ["Price", (stock) => money(stock.price, session.currency), "num wide"],
  ["Available", (stock) => number(stock.available), "num"],
  ["In carts", (stock) => (stock.components ? "—" : number(stock.held)), "num wide"],
  ["Sold", (stock) => (stock.components ? "—" : number(stock.sold)), "num wide"],
];

/** The service lists by SKU alone, so other orders are worked out here, among this many. */
const MOST_SORTED = 10000;

/** @type {[string, string, (a: any, b: any) => number][]} */
const ORDERS = [
  ["", "SKU", () => 0],
  ["name", "Name", (a, b) => (a.name || a.sku).localeCompare(b.name || b.sku)],
  ["fewest", "Fewest available", (a, b) => a.available - b.available],
  ["most", "Most available", (a, b) => b.available - a.available],
  ["sold", "Most sold", (a, b) => b.sold - a.sold],
  ["price", "Highest price", (a, b) => b.price - a.price],
];

/** @param {any[]} all @param {string} place @returns {any[]} those that are kept there, with its counts */
const keptAt = (all, place) => all.map((stock) => ({ ...stock, ...levelAt(stock, place), whole: stock }))
  .filter(({ physical, held, incoming, whole }) => Object.keys(whole.locations).includes(place) && (physical || held || incoming));

/** @type {import("./app.js").Page} */
export async function stockPage({ query }) {
  const [[prefix, show, sort, place], names] = [["prefix", "show", "sort", "location"].map((name) => query.get(name)), await locationNames()];
  const filters = form("toolbar", (values) => void (location.hash = withQuery("#/stock", values)),
    field("SKU begins with", h("input", { name: "prefix", type: "search", value: prefix, autofocus: prefix !== null })),
    field("Show", select("show", [["", "All on sale"], ["low", "Low stock"], ["archived", "Archived"]], show)),
    locationField("With units at", names, { chosen: place, unchosen: "Any location" }),
    field("Sort by", select("sort", ORDERS.map(([name, label]) => [name, label]), sort)),
    h("button", {}, "Filter"));
  const none = prefix || show || place
    ? ["No SKU matches. ", prefix && h("a", { href: withQuery("#/search", { q: prefix }) }, "Search names too, in any case")]
    : ["There is no stock yet.", ...(may("catalog") ? [" Add a product, or ", h("a", { href: "#/import" }, "import a file"), "."] : [])];
  const only = { prefix, low: show === "low" ? "true" : null, archived: show === "archived" ? "true" : null };
  const all = sort || place ? await getAll("/stock", only, MOST_SORTED) : null;
  const [, , compare] = ORDERS.find(([name]) => name === sort) || ORDERS[0];
  const pages = all
    ? pagesOf((place ? keptAt(all.items, place) : all.items).sort(compare))
    : (/** @type {string | null} */ after) => get("/stock", { ...only, after, limit: "50" });
  return [
    heading("Stock", place ? `What is available and in carts at ${place}.` : "What is on the shelf, in carts and sold.",
      form("", () => save("/exports/stock.xlsx", "stock.xlsx"), h("button", {}, "Export")),
      may("catalog") && [h("a", { href: "#/new-product?kit=true", class: "button" }, "New kit"), h("a", { href: "#/new-product", class: "button primary" }, "New product")]),
    all && !all.isWhole && h("p", { class: "notice warn" }, `Only the first ${number(all.items.length)} SKUs are looked at. Give the start of a SKU, or export them all.`),
    h("section", { class: "card" }, filters, await pagedTable(STOCK_COLUMNS, pages, none)),
  ];
}
