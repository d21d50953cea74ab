// Stock: the list of SKUs, and the condition that each is in.

import { get, save, shopCurrency, withQuery } from "./api.js";
import { badge, field, form, h, heading, pagedTable, select } from "./dom.js";
import { number, product, sum } from "./format.js";
import { money } from "./money.js";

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

/** @param {string} currency @returns {import("./dom.js").Column[]} */
export const stockColumns = (currency) => [
  ["Product", product],
  ["Status", (stock) => [condition(stock), stock.components && " ", stock.components && badge("Kit", "info")]],
  ["Price", (stock) => money(stock.price, currency), "num wide"],
  ["Available", (stock) => number(stock.available), "num"],
  ["In carts", (stock) => (stock.components ? "—" : number(stock.held)), "num wide"],
  ["Sold", (stock) => (stock.components ? "—" : number(stock.sold)), "num wide"],
];

/** @type {import("./app.js").Page} */
export async function stockPage({ query }) {
  const [prefix, show, currency] = [query.get("prefix"), query.get("show"), await shopCurrency()];
  const filters = form("toolbar", (values) => void (location.hash = withQuery("#/stock", values)),
    field("SKU begins with", h("input", { name: "prefix", type: "search", value: prefix, autofocus: prefix !== null })),
    field("Show", select("show", [["", "All on sale"], ["low", "Low stock"], ["archived", "Archived"]], show)),
    h("button", {}, "Filter"));
  const none = prefix || show
    ? ["No SKU matches. ", prefix && h("a", { href: withQuery("#/search", { q: prefix }) }, "Search names too, in any case")]
    : ["There is no stock yet. Add a product, or ", h("a", { href: "#/import" }, "import a file"), "."];
  const only = { low: show === "low" ? "true" : null, archived: show === "archived" ? "true" : null };
  const list = await pagedTable(stockColumns(currency), (after) => get("/stock", { prefix, ...only, after, limit: "50" }), none);
  return [
    heading("Stock", "What is on the shelf, in carts and sold.",
      form("", () => save("/exports/stock.xlsx", "stock.xlsx"), h("button", {}, "Export")),
      h("a", { href: "#/new-product", class: "button primary" }, "New product")),
    h("section", { class: "card" }, filters, list),
  ];
}
