// A whole storefront for one product: a live count, a cart and a place in line. All but the checkout goes straight to
// carted, with the public key.

import { Carted } from "../../clients/js/carted.js";

/** @typedef {{api: string, key: string, sku: string, currency: string, decimals: number}} Config */
/** @typedef {{placeId?: string, cartId?: string, news?: string}} Visit what this tab has */

/** @type {Carted} */
let shop;
/** @type {Config} */
let config;
/** @type {Visit} */
let visit = JSON.parse(sessionStorage.getItem("visit") || "{}");

/** @param {string} id */
const element = (id) => /** @type {HTMLButtonElement} */ (document.getElementById(id));
/** @param {number} millis */
const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

/** @param {Visit} next */
function remember(next) {
  visit = next;
  sessionStorage.setItem("visit", JSON.stringify(visit));
}

/** @param {string} status @param {string[]} buttons the ids of those to offer */
function show(status, ...buttons) {
  element("status").textContent = status;
  document.querySelectorAll("button").forEach((button) => (button.hidden = !buttons.includes(button.id)));
}

/** The cart or the place that this tab has: `undefined` if it has neither, and `null` if that is long gone. */
async function own() {
  const { placeId, cartId } = visit;
  const read = placeId ? shop.call("GET /v1/waitlist/{id}", { id: placeId }) : cartId ? shop.call("GET /v1/carts/{id}", { id: cartId }) : undefined;
  return read?.catch((error) => (error.code === "not_found" ? null : Promise.reject(error)));
}

/** Brings the page up to date. An answer is dropped if a click has changed the visit meanwhile. */
async function render() {
  const { sku, currency, decimals } = config, before = visit;
  const [stock, mine] = await Promise.all([shop.call("GET /v1/stock/{sku}", { sku }), own()]);
  if (visit !== before) return;
  // A browser's own number of decimals is wrong for some currencies.
  const money = new Intl.NumberFormat(undefined, { style: "currency", currency, minimumFractionDigits: decimals });
  element("name").textContent = stock.name || stock.sku;
  element("price").textContent = stock.price === null ? "" : money.format(stock.price / 10 ** decimals);
  element("count").textContent = stock.sellable === 0 ? "Sold out" : `${stock.sellable ?? "Plenty"} left`;
  if (mine === undefined) return show(visit.news || "", stock.sellable === 0 ? "join" : "add");
  switch (mine?.status) {
    case "waiting": return show(`You are number ${mine.position} in line.`, "leave");
    case "active": case "pending":
      return show(`It is in your cart for ${Math.max(0, Math.round((Date.parse(mine.expires_at || "") - Date.now()) / 1000))} s.`, "buy", "give-up");
    case "served": remember({ cartId: mine.cart_id || undefined }); break;
    case "complete": remember({ news: `Thank you! Your order is number ${(await shop.call("GET /v1/orders/{id}", { id: mine.id })).number}.` }); break;
    default: remember({ news: visit.placeId ? "You are no longer in line." : "Your cart has let go of it." });
  }
  await render();
}

/**
 * Only the shop's own server may take a payment. The token shows it whose cart this is.
 * @param {string} id
 */
async function buy(id) {
  const response = await fetch(`checkout/${id}`, { method: "POST", headers: { "Cart-Token": shop.token(id) || "" } });
  if (!response.ok) throw new Error((await response.json().catch(() => ({ detail: "The shop cannot be reached. Try again." }))).detail);
}

/** @type {Record<string, () => Promise<unknown>>} */
const actions = {
  add: () => shop.call("POST /v1/carts", { body: { items: [{ sku: config.sku, qty: 1 }] } }).then(({ id }) => remember({ cartId: id })),
  join: () => shop.call("POST /v1/waitlist", { body: { sku: config.sku, qty: 1 } }).then(({ id }) => remember({ placeId: id })),
  leave: () => shop.call("DELETE /v1/waitlist/{id}", { id: visit.placeId || "" }),
  "give-up": () => shop.call("DELETE /v1/carts/{id}", { id: visit.cartId || "" }),
  buy: () => buy(visit.cartId || ""),
};

/** @param {Error} error */
const complain = (error) => void (element("problem").textContent = error.message);

async function main() {
  config = await (await fetch("config.json")).json();
  shop = new Carted({ url: config.api, key: config.key, storage: sessionStorage });
  for (const [id, act] of Object.entries(actions)) {
    element(id).addEventListener("click", async () => {
      [element(id).disabled, element("problem").textContent] = [true, ""];
      await act().then(render).catch(complain);
      element(id).disabled = false;
    });
  }
  for (;;) {
    await render().catch(complain);
    // While it waits in line, the page learns of its turn at once, and moves its number on every few seconds.
    await (visit.placeId ? shop.call("GET /v1/waitlist/{id}", { id: visit.placeId, query: { wait: 3 } }).catch(() => sleep(1000)) : sleep(1000));
  }
}

main().catch(complain);
