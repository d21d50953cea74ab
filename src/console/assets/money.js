// Amounts of money. The API has them in minor units, such as cents, and people read and type major units.

import { h } from "./dom.js";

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

/** @param {string} name @param {string} currency @param {number | null | undefined} minor */
export function amountInput(name, currency, minor = null) {
  const value = minor === null ? null : toMajor(minor, currency).toFixed(decimals(currency));
  return h("input", { name, value, type: "number", inputmode: "decimal", min: 0, step: toMajor(1, currency) });
}
