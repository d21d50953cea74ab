// How numbers, times and links are shown.

import { badge, card, h } from "./dom.js";

/** @param {number} count */
export const number = (count) => count.toLocaleString();

/** @param {any[]} items @param {(item: any) => number} count @returns {number} */
export const sum = (items, count) => items.reduce((total, item) => total + count(item), 0);

/** @param {number} count @param {string} noun as "1 order" or "2 orders" */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @type {[Intl.RelativeTimeFormatUnit, number][]} */
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

/**
 * A time as "3 minutes ago", with the exact time on hover.
 * @param {string} timestamp
 */
export function when(timestamp) {
  const seconds = (Date.parse(timestamp) - Date.now()) / 1000;
  const [unit, size] = UNITS.find(([, length]) => Math.abs(seconds) >= length) || UNITS[3];
  const text = new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(Math.round(seconds / size), unit);
  return h("time", { datetime: timestamp, title: new Date(timestamp).toLocaleString() }, text);
}

/** @param {string} timestamp */
export const day = (timestamp) => new Date(timestamp).toLocaleDateString(undefined, { dateStyle: "medium" });

/** @param {string} code such as `needs_refund` */
export const words = (code) => code[0].toUpperCase() + code.slice(1).replace(/_/g, " ");

/** @type {Record<string, string>} */
const TONES = {
  active: "info", open: "info", pending: "warn", complete: "good", accepted: "good", shipped: "good", succeeded: "good",
  received: "good", needs_refund: "bad", failed: "bad",
};

/**
 * The status of a cart, an order or a transfer, or the state of a payment or a refund.
 * @param {string} status
 */
export const statusBadge = (status) => badge(words(status), TONES[status] || "plain");

/** @param {string} sku */
export const skuLink = (sku) => h("a", { href: `#/stock/${encodeURIComponent(sku)}`, class: "code" }, sku);

/** @param {string} name */
export const locationLink = (name) => h("a", { href: `#/locations/${encodeURIComponent(name)}`, class: "location" }, name);

/** @param {string} id */
export const cartLink = (id) => h("a", { href: `#/carts/${encodeURIComponent(id)}`, class: "code", title: id }, id.slice(0, 10));

/** @param {{id: string, number: number}} order */
export const orderLink = (order) => h("a", { href: `#/orders/${encodeURIComponent(order.id)}`, class: "code" }, `#${order.number}`);

/** @param {{sku: string, name: string | null}} item */
export const product = (item) => h("div", { class: "product" }, skuLink(item.sku), h("span", { class: "muted" }, item.name));

/** @param {{sku: string, qty: number}[]} items as "2 × MUG, 1 × JUG" */
export const unitList = (items) => items.map(({ sku, qty }) => `${number(qty)} × ${sku}`).join(", ");

/**
 * The shop's own data, such as a line's `details`, one name and value to a row.
 * @param {object} data
 */
export const pairs = (data) => Object.keys(data).length > 0 && h("dl", { class: "pairs" }, Object.entries(data).map(([name, value]) =>
  h("div", {}, h("dt", {}, name), h("dd", {}, typeof value === "string" ? value : JSON.stringify(value)))));

/** @param {object} metadata of a cart, an order or a product */
export const metadataCard = (metadata) => Object.keys(metadata).length > 0 && card("The shop's own data", pairs(metadata));

/**
 * A line of a cart or an order, with a kit's components and the shop's own details.
 * @param {any} line
 */
export const lineProduct = (line) => h("div", { class: "product" },
  product(line),
  line.components && h("span", { class: "muted" }, `Kit of ${unitList(line.components)}`),
  pairs(line.details));

/** @param {any} address a `ship_to` */
export function addressLines({ name, lines = [], postal_code: code, city, region, country, email, phone }) {
  const all = [name, ...lines, [code, city].filter(Boolean).join(" "), region, country, email, phone];
  return h("p", {}, all.filter(Boolean).flatMap((line) => [line, h("br", {})]));
}

/**
 * When something was done, and with whose key.
 * @param {string} timestamp @param {string | null} by
 */
export const signature = (timestamp, by) => h("div", { class: "product" }, when(timestamp), by && h("span", { class: "muted" }, `by ${by}`));
