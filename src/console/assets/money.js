// Amounts of money. The API has them in minor units, such as cents, and people read and type major units.

import { h } from "./dom.js";
import { numberInput } from "./numbers.js";

/**
 * The service's own table. A browser's differs: it gives HUF, IDR and RSD no decimals, for example.
 * @type {Record<string, number>}
 */
const decimalPlaces = {};

export async function loadCurrencies() {
  if (Object.keys(decimalPlaces).length > 0) return;
  const response = await fetch("/console/currencies.json").catch(() => null);
  if (!response || !response.ok) throw new Error("The service cannot be reached.");
  Object.assign(decimalPlaces, await response.json());
}

/** @param {string} currency */
const decimals = (currency) => decimalPlaces[currency] ?? 2;

/** @param {number} minor @param {string} currency */
export const toMajor = (minor, currency) => minor / 10 ** decimals(currency);

/** @param {string} major as it was typed @param {string} currency */
export const toMinor = (major, currency) => Math.round(Number(major) * 10 ** decimals(currency));

/** @param {number | null} minor @param {string} currency */
export function money(minor, currency) {
  const digits = { minimumFractionDigits: decimals(currency), maximumFractionDigits: decimals(currency) };
  return minor === null ? "—" : toMajor(minor, currency).toLocaleString(undefined, { style: "currency", currency, ...digits });
}

/** An amount with more digits than this may be a barcode. */
const USUAL_DIGITS = 7;

/**
 * An amount that is three times or a third of what it was is asked about.
 * @param {string} name @param {string} currency @param {number | null | undefined} minor
 */
export function amountInput(name, currency, minor = null) {
  const [was, show] = [toMajor(minor || 0, currency), (/** @type {number} */ major) => money(toMinor(String(major), currency), currency)];
  const doubt = (/** @type {number} */ major) => (was > 0
    ? (major >= was * 3 || major <= was / 3) && `${show(major)} is far from the ${show(was)} that it was.`
    : major >= 10 ** USUAL_DIGITS && `${show(major)} may be a barcode.`);
  const value = minor === null ? null : was.toFixed(decimals(currency));
  return numberInput(name, { value, decimals: decimals(currency), max: toMajor(Number.MAX_SAFE_INTEGER, currency), show, doubt });
}

/**
 * The sums of a cart or an order, each below those that it comes from.
 * @param {any} holder
 */
export function totalsTable({ totals, currency, tax_included: isIncluded }) {
  if (!totals) return false;
  /** @param {string} label @param {number} amount @param {string} sign empty for a sum */
  const row = (label, amount, sign = "") => (amount !== 0 || sign === "") && h("div", { class: sign ? null : "sum" },
    h("dt", {}, label), h("dd", {}, sign ? `${(amount < 0) === (sign === "−") ? "+" : "−"} ${money(Math.abs(amount), currency)}` : money(amount, currency)));
  const settled = "due" in totals && [
    row("Credited", totals.credited, "−"), row("Paid", totals.paid, "−"), row("Refunded", totals.refunded, "+"), row("Due", totals.due),
  ];
  return h("dl", { class: "totals" },
    row("Items", totals.items), row("Shipping", totals.shipping, "+"), row("Discounts", totals.discount, "−"), !isIncluded && row("Tax", totals.tax, "+"),
    row(isIncluded && totals.tax > 0 ? `Total, of which ${money(totals.tax, currency)} is tax` : "Total", totals.total), settled);
}

/**
 * What a line costs before discounts, which is what the totals begin with.
 * @param {string} currency @returns {import("./dom.js").Column[]}
 */
export const priceColumns = (currency) => [
  ["Each", (line) => money(line.unit_price, currency), "num wide"],
  ["Amount", (line) => money(line.unit_price === null ? null : line.unit_price * line.qty, currency), "num"],
];
