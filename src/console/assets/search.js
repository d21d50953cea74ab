// The search box, and what it finds among orders, carts and products.

import { get, withQuery } from "./api.js";
import { CART_COLUMNS } from "./carts.js";
import { card, empty, focusOnSlash, h, heading, table } from "./dom.js";
import { form } from "./form.js";
import { ORDER_COLUMNS } from "./orders.js";
import { STOCK_COLUMNS } from "./stock.js";

/** The most of each kind that a search answers. */
const MOST_FOUND = 20;

focusOnSlash("nav input");

/** @param {string | null} value */
export function searchBox(value) {
  const input = h("input", { name: "q", type: "search", value, required: true, maxlength: 256, placeholder: "Search  /", autocomplete: "off" });
  const box = form("search", (values) => void (location.hash = withQuery("#/search", values)),
    h("label", {}, h("span", { class: "unseen" }, "Search orders, carts and products"), input));
  box.setAttribute("role", "search");
  return box;
}

/** @type {import("./app.js").Page} */
export async function searchPage({ query, signal }) {
  const text = query.get("q") || "";
  const { orders, carts, stock } = await get("/search", { q: text });
  // An order links to its cart, so that cart is listed as well only if it has a payment that the order does not show.
  const others = carts.filter((/** @type {any} */ cart) => cart.payments.length > 1 || !orders.some((/** @type {any} */ order) => order.id === cart.id));
  /** @type {[string, import("./dom.js").Column[], any[]][]} */
  const kinds = [["Orders", ORDER_COLUMNS, orders], ["Carts", CART_COLUMNS, others], ["Products", STOCK_COLUMNS, stock]];
  const found = h("div", { class: "stack" }, kinds.map(([title, columns, items]) =>
    items.length > 0 && card(items.length < MOST_FOUND ? title : `${title}: the first ${MOST_FOUND}`, table(columns, items, ""))));
  const links = found.querySelectorAll("a");
  if (links.length === 1 && !signal.aborted) location.replace(links[0].href);
  links[0]?.setAttribute("autofocus", "");
  return [heading("Search", text), links.length > 0 ? found : card("Nothing was found", empty(
    "Try an order or tracking number, a barcode, or the start of a customer's name or email, of a SKU, or of any word in a product's name."))];
}
