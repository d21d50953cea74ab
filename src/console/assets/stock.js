// Stock: the list, and one SKU with its count, history and holds.

import { get, save, shopCurrency, withQuery, write } from "./api.js";
import { badge, card, field, figures, form, h, heading, pagedTable, select } from "./dom.js";
import { cartLink, money, number, product, when } from "./format.js";

/** @param {any} stock */
function condition(stock) {
  if (stock.archived) return badge("Archived", "plain");
  if (!stock.tracked) return badge("Untracked", "plain");
  if (stock.available < -stock.backorder) return badge("Short", "bad");
  if (stock.available === -stock.backorder) return badge("Sold out", "bad");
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
    ["Status", condition],
    ["Price", (stock) => money(stock.price, currency), "num wide"],
    ["Available", (stock) => number(stock.available), "num"],
    ["In carts", (stock) => number(stock.held), "num wide"],
    ["Sold", (stock) => number(stock.sold), "num wide"],
  ], (after) => get("/stock", { prefix, low, after, limit: "50" }), none);
  const exporter = form("", exportStock, h("button", {}, "Export CSV"));
  return [heading("Stock", "What is on the shelf, in carts and sold.", exporter), h("section", { class: "card" }, search, list)];
}

/** @param {string} name @param {string} label @param {string} example @param {string} action */
function editFields(name, label, example, action) {
  return [
    field(label, h("input", { name, type: "number", step: 1, required: true })),
    field("Reason", h("input", { name: "reason", placeholder: example, maxlength: 1000 })),
    h("button", { class: "primary" }, action),
  ];
}

/** @type {import("./app.js").Page} */
export async function skuPage({ id, again }) {
  const path = `/stock/${encodeURIComponent(id)}`;
  const pages = (/** @type {string} */ list) => (/** @type {string | null} */ after) => get(`${path}/${list}`, { after, limit: "10" });
  const [stock, currency, history, holds] = await Promise.all([
    get(path),
    shopCurrency(),
    pagedTable([
      ["When", (movement) => when(movement.at)],
      ["Reason", (movement) => movement.reason || "—"],
      ["Change", (movement) => (movement.delta > 0 ? "+" : "") + number(movement.delta), "num"],
    ], pages("movements"), "It has never been counted."),
    pagedTable([
      ["Cart", (hold) => cartLink(hold.cart_id)],
      ["Since", (hold) => when(hold.timestamp)],
      ["Units", (hold) => number(hold.qty), "num"],
    ], pages("holds"), "No cart holds it."),
  ]);
  const count = form("toolbar", async ({ physical, reason }) => {
    const fields = { physical: Number(physical), expected_physical: stock.physical, reason: reason || "count" };
    const counted = await write("PUT", path, fields).catch(async (error) => {
      // The refusal says what the count is now, so a second try is made knowingly.
      if (error.status === 409) stock.physical = (await get(path)).physical;
      throw error;
    });
    await again(`Counted: ${number(counted.physical)} on the shelf, ${number(counted.on_hand)} of them unsold.`);
  }, editFields("physical", "Units on the shelf", "stocktake", "Save count"));
  const adjust = form("toolbar", async ({ delta, reason }) => {
    const adjusted = await write("POST", `${path}/adjustments`, { delta: Number(delta), reason: reason || "adjustment" });
    await again(`Adjusted: ${number(adjusted.on_hand)} on hand.`);
  }, editFields("delta", "Units, + or −", "delivery", "Adjust"));
  return [
    heading(stock.name || stock.sku, h("span", { class: "code" }, stock.sku), condition(stock)),
    figures([
      ["Available", number(stock.available)],
      ["In carts", number(stock.held)],
      ["On hand", number(stock.on_hand)],
      ["To ship", h("a", { href: withQuery("#/orders", { text: stock.sku }) }, number(stock.committed))],
      ["On the shelf", number(stock.physical)],
      ["Sold", number(stock.sold)],
      ["Price", money(stock.price, currency)],
    ]),
    h("div", { class: "split even" },
      card("Count", h("p", { class: "muted" }, "Every unit that is here, including those in carts and those waiting to ship."), count),
      card("Adjust", h("p", { class: "muted" }, "A delivery or a loss."), adjust),
      card("History", history),
      card("Held by", holds)),
  ];
}
