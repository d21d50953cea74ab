// What goes into an order's parcel at one location, its packing slip, and recording that it has left.

import { ifUnchanged, write } from "./api.js";
import { barcodeOf } from "./barcode.js";
import { field, h, table } from "./dom.js";
import { addressLines, lineProduct, number, sum } from "./format.js";
import { componentsOf, unshipped } from "./order-lines.js";
import { session } from "./session.js";

/**
 * What is to be picked for an order here. Units that were refunded stay allocated until they are cancelled, and
 * those that are backordered until they arrive.
 * @param {any} order @param {string} place @returns {{sku: string, qty: number}[]}
 */
export function allocatedAt(order, place) {
  const unitsOf = (/** @type {string} */ sku) => sum(order.items, (line) =>
    line.to_ship * sum(componentsOf(line), (piece) => (piece.sku === sku ? piece.qty : 0)));
  const isWhole = order.items.every((/** @type {any} */ line) => line.to_ship === unshipped(line));
  /** @type {{sku: string, location: string, qty: number}[]} */
  const onShelf = order.allocations.map((/** @type {any} */ one) =>
    ({ ...one, qty: one.qty - sum(order.backorders, ({ sku, location, qty }) => (sku === one.sku && location === one.location ? qty : 0)) }));
  const earlier = (/** @type {string} */ sku) => sum(onShelf, (one) => (one.sku === sku && one.location < place ? one.qty : 0));
  return onShelf.filter((allocation) => allocation.location === place)
    .map(({ sku, qty }) => ({ sku, qty: isWhole ? qty : Math.min(qty, unitsOf(sku) - earlier(sku)) }))
    .filter(({ qty }) => qty > 0);
}

/**
 * The order's lines, with the units that go in this location's parcel. The lines are shared out among all its
 * locations in a fixed order, so that no two slips have the same unit. A kit goes first, and only where it is whole.
 * @param {any} order @param {string} place @returns {any[]}
 */
export function parcel(order, place) {
  /** @type {{line: any, left: number, here: number}[]} */
  const shares = order.items.map((/** @type {any} */ line) => ({ line, left: line.to_ship, here: 0 }));
  /** @type {string[]} */
  const locations = [...new Set(order.allocations.map((/** @type {any} */ { location }) => location))].sort();
  for (const location of locations) {
    const units = new Map(allocatedAt(order, location).map(({ sku, qty }) => [sku, qty]));
    for (const share of [...shares.filter(({ line }) => line.components), ...shares.filter(({ line }) => !line.components)]) {
      const pieces = componentsOf(share.line);
      const qty = Math.min(share.left, ...pieces.map((piece) => Math.floor((units.get(piece.sku) || 0) / piece.qty)));
      pieces.forEach((piece) => units.set(piece.sku, (units.get(piece.sku) || 0) - piece.qty * qty));
      share.left -= qty;
      if (location === place) share.here = qty;
    }
  }
  return shares.filter(({ here }) => here > 0).map(({ line, here }) => ({ ...line, qty: here }));
}

/** @param {any} order @param {any[]} lines */
export function slip(order, lines) {
  const paid = new Date(order.created_at).toLocaleDateString(undefined, { dateStyle: "long" });
  return h("section", { class: "card slip" },
    h("div", { class: "heading" }, h("strong", {}, session.shop_name), barcodeOf(order.number)),
    h("h2", {}, `Packing slip: order ${order.number}`),
    h("p", { class: "muted" }, `Ordered ${paid}`),
    order.ship_to && addressLines(order.ship_to),
    table([["Product", lineProduct], ["Units", (line) => number(line.qty), "num"]], lines, "Nothing can be shipped from here alone."),
    lines.length > 0 && sum(lines, (line) => line.qty) < sum(order.items, (line) => line.to_ship + line.backordered)
      && h("p", {}, "The rest of the order comes separately."));
}

/** @param {string} label */
export const printButton = (label) => h("button", { click: () => window.print() }, label);

/** It remembers the last one. */
export const carrierField = () => field("Carrier", h("input", { name: "carrier", maxlength: 256, value: sessionStorage.getItem("carted-carrier") }));

/**
 * It is refused if someone else has packed or changed the order since it was read.
 * @param {any} order @param {string} place @param {string} carrier @param {string} tracking
 */
export async function shipParcel(order, place, carrier, tracking) {
  const items = parcel(order, place).map(({ id, qty }) => ({ id, qty }));
  const shipment = { items, location: place, carrier: carrier || null, tracking: tracking.trim() || null };
  await write("POST", `/orders/${encodeURIComponent(order.id)}/shipments`, shipment, ifUnchanged(order));
  sessionStorage.setItem("carted-carrier", carrier);
}
