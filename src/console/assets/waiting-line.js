// A SKU's waiting line.

import { get, write } from "./api.js";
import { card, h } from "./dom.js";
import { carefulButton, pagedTable } from "./form.js";
import { number, when } from "./format.js";
import { may } from "./session.js";

/** @param {any} stock @param {(done: string) => Promise<void>} again @returns {Promise<HTMLElement | false>} */
export async function waitingLine(stock, again) {
  if (stock.waiting === 0) return false;
  const remove = (/** @type {any} */ place) => may("storefront") &&
    carefulButton("Remove", `Remove number ${number(place.position)} from the line?`, "If the shopper joins again, it is at the end.", async () => {
      await write("DELETE", `/waitlist/${encodeURIComponent(place.id)}`);
      await again("The place is out of the line.");
    });
  const places = await pagedTable([
    ["Place", (place) => number(place.position)],
    ["Shopper", (place) => h("div", { class: "product" }, place.customer_id || place.session_id || "Guest")],
    ["Since", (place) => when(place.created_at), "wide"],
    ["Units", (place) => number(place.qty), "num"],
    ["Remove", remove, "num untitled"],
  ], (after) => get("/waitlist", { sku: stock.sku, after, limit: "10" }), "Nobody is waiting any more.");
  const summary = `${number(stock.waiting)} waiting. Units that come back go to them in order, each in a cart of their own.`;
  return card("Waiting line", h("p", { class: "muted" }, summary), places);
}
