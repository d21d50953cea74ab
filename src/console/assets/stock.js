// Stock: the list of SKUs, and the condition that each is in.

import { get, save, shopCurrency, withQuery } from "./api.js";
import { badge, field, form, h, heading, pagedTable, select } from "./dom.js";
import { money, number, product, sum } from "./format.js";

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
  return stock.low_at !== null && stock.available <= stock.low_at ? badge("Low", "warn") : badge("In stock", "good");
}

const exportStock = () => save("/exports/stock.csv", "stock.csv");

/** @type {import("./app.js").Page} */
export async function stockPage({ query }) {
  const [prefix, low, currency] = [query.get("prefix"), query.get("low"), await shopCurrency()];
  const search = form("toolbar", (values) => void (location.hash = withQuery("#/stock", values)),
    field("SKU begins with", h("input", { name: "prefix", type: "search", value: prefix, autofocus: prefix !== null })),
    field("Show", select("low", [["", "All"], ["true", "Low stock"]], low)),
    h("button", {}, "Search"));
  const none = prefix || low
    ? "No SKU matches. Capital letters count."
    : ["There is no stock yet. ", h("a", { href: "#/import" }, "Import a file"), " to begin."];
  const list = await pagedTable([
    ["Product", product],
    ["Status", (stock) => [condition(stock), stock.components && " ", stock.components && badge("Kit", "info")]],
    ["Price", (stock) => money(stock.price, currency), "num wide"],
    ["Available", (stock) => number(stock.available), "num"],
    ["In carts", (stock) => (stock.components ? "—" : number(stock.held)), "num wide"],
    ["Sold", (stock) => (stock.components ? "—" : number(stock.sold)), "num wide"],
  ], (after) => get("/stock", { prefix, low, after, limit: "50" }), none);
  const exporter = form("", exportStock, h("button", {}, "Export CSV"));
  return [heading("Stock", "What is on the shelf, in carts and sold.", exporter), h("section", { class: "card" }, search, list)];
}
