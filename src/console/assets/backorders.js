// What carts and orders are waiting for, and when it is expected.

import { stockOf } from "./api.js";
import { h } from "./dom.js";
import { day, number, skuLink, sum } from "./format.js";

/** @param {any} order */
export const backordered = (order) => sum(order.items, (line) => line.backordered);

/**
 * How many of a SKU's sold units are not on the shelf of one location.
 * @param {any} stock @param {any} level
 */
export const owedAt = (stock, level) => (stock.tracked ? Math.min(level.committed, Math.max(0, -level.on_hand)) : 0);

/** @param {any} stock */
export const owed = (stock) => sum(Object.values(stock.locations), (level) => owedAt(stock, level));

/**
 * Nothing, unless a line is backordered.
 * @param {any[]} lines of a cart or an order
 */
export async function backorderNotice(lines) {
  const waiting = lines.filter((line) => line.backordered > 0);
  const stock = await stockOf([...new Set(waiting.map((line) => line.sku))]);
  const expected = (/** @type {string | undefined} */ at) => (at ? `More is expected on ${day(at)}.` : "No delivery has a date yet.");
  return waiting.length > 0 && h("div", { class: "notice warn" }, waiting.map(({ sku, backordered: units }) =>
    h("p", {}, `Backordered: ${number(units)} × `, skuLink(sku), `. ${expected(stock.get(sku)?.restock_at)}`)));
}
