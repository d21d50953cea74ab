// What other pages show of locations. A shop with only one sees none of it.

import { get, withQuery } from "./api.js";
import { card, field, h, select, table } from "./dom.js";
import { locationLink, number, skuLink } from "./format.js";

/** The location that every shop has. */
export const MAIN = "main";

/** @returns {Promise<string[]>} in the order in which carts draw on them */
export const locationNames = async () => (await get("/locations")).items.map((/** @type {any} */ place) => place.name);

/** @param {any} stock @param {string} name a location @returns {any} zeros where the SKU is not kept */
export const levelAt = (stock, name) => new Map(Object.entries(stock.locations)).get(name) || { on_hand: 0, physical: 0, safety: 0 };

/** @param {string[]} names @returns {[string, string][]} */
export const locationOptions = (names) => names.map((name) => [name, name]);

/**
 * A choice of location, named `location` in its form. It may be left open only if `unchosen` says what that means.
 * @param {string} label @param {string[]} names @param {{chosen?: string | null, unchosen?: string}} options
 */
export function locationField(label, names, { chosen = null, unchosen }) {
  const control = select("location", [["", unchosen || "Choose…"], ...locationOptions(names)], chosen);
  control.required = unchosen === undefined;
  return names.length > 1 && field(label, control);
}

/**
 * Links to a page that works on one location at a time.
 * @param {string} page its address @param {string[]} names @param {string | null} chosen
 */
export const locationTabs = (page, names, chosen) => names.length > 1 && h("div", { class: "tabs", role: "group", "aria-label": "Location" },
  names.map((name) => h("a", { href: withQuery(page, { location: name }), "aria-current": name === chosen && "true" }, name)));

/** @param {string[]} names @returns {import("./dom.js").Column[]} */
export const locationColumn = (names) => (names.length > 1 ? [["Location", (item) => locationLink(item.location)]] : []);

/** @param {string} title @param {any[]} allocations @param {string[]} names */
export function allocationsCard(title, allocations, names) {
  const inOrder = [...allocations].sort((a, b) => names.indexOf(a.location) - names.indexOf(b.location));
  return names.length > 1 && allocations.length > 0 && card(title, table([
    ...locationColumn(names),
    ["SKU", (allocation) => skuLink(allocation.sku)],
    ["Units", (allocation) => number(allocation.qty), "num"],
  ], inOrder, ""));
}
