// Carts: finding one, and its lines, deadline and payments.

import { get, withQuery, write } from "./api.js";
import { card, field, figures, form, h, heading, pagedTable, select, table } from "./dom.js";
import { cartLink, lineProduct, money, number, statusBadge, when, words } from "./format.js";
import { allocationsCard, locationNames } from "./location-parts.js";

const FILTERS = ["active", "pending", "complete", "expiring", "expired", "needs_refund"];

/** @param {any} cart */
const total = (cart) => money(cart.totals && cart.totals.total, cart.currency);

/**
 * The cart with this id, or else the carts of this session, or else those of this customer.
 * @param {string} text @param {Record<string, string | null>} filter
 */
async function searchBy(text, filter) {
  const byId = await get(`/carts/${encodeURIComponent(text)}`).catch(() => null);
  if (byId && byId.id === text) return async () => ({ items: [byId], next: null });
  const owner = (await get("/carts", { session_id: text, limit: "1" })).items.length > 0 ? "session_id" : "customer_id";
  return (/** @type {string | null} */ after) => get("/carts", { ...filter, [owner]: text, after });
}

/** @type {import("./app.js").Page} */
export async function cartsPage({ query }) {
  const [text, show] = [(query.get("text") || "").trim(), query.get("show")];
  /** @type {Record<string, string | null>} */
  const filter = { limit: "50", ...(show === "needs_refund" ? { needs_refund: "true" } : { status: show }) };
  const options = FILTERS.map((name) => /** @type {[string, string]} */ ([name, words(name)]));
  const search = form("toolbar", (values) => void (location.hash = withQuery("#/carts", values)),
    field("Cart, session or customer id", h("input", { name: "text", type: "search", value: text, autofocus: text !== "" })),
    field("Show", select("show", [["", "All"], ...options], show)),
    h("button", {}, "Search"));
  const list = await pagedTable([
    ["Cart", (cart) => cartLink(cart.id)],
    ["Status", (cart) => statusBadge(cart.status)],
    ["Customer", (cart) => cart.customer_id || "—", "wide"],
    ["Created", (cart) => when(cart.created_at), "wide"],
    ["Lines", (cart) => number(cart.items.length), "num wide"],
    ["Total", total, "num"],
  ], text ? await searchBy(text, filter) : (after) => get("/carts", { ...filter, after }), "No cart matches.");
  return [heading("Carts", "Newest first."), h("section", { class: "card" }, search, list)];
}

/** @param {any} cart */
function lines(cart) {
  const extras = ["shipping", "discount", "tax"].filter((name) => cart.totals && cart.totals[name] > 0);
  return [
    table([
      ["Product", lineProduct],
      ["Units", (line) => number(line.qty), "num"],
      ["Each", (line) => money(line.unit_price, cart.currency), "num wide"],
      ["Total", (line) => money(line.total, cart.currency), "num"],
    ], cart.items, "The cart is empty."),
    ...cart.promotions.map((/** @type {any} */ promotion) => h("p", { class: "muted" },
      h("a", { href: `#/promotions/${promotion.id}` }, promotion.name), `: −${money(promotion.discount, cart.currency)}`)),
    ...cart.coupons.map((/** @type {any} */ coupon) => coupon.reason && h("p", { class: "muted" }, `${coupon.code}: ${coupon.reason}`)),
    ...extras.map((name) => h("p", { class: "num" }, `${words(name)}: ${money(cart.totals[name], cart.currency)}`)),
  ];
}

/** @type {import("./app.js").Page} */
export async function cartPage({ id, again }) {
  const path = `/carts/${encodeURIComponent(id)}`;
  const [cart, names] = await Promise.all([get(path), locationNames()]);
  const markRefunded = (/** @type {any} */ payment) => form("", async () => {
    await write("POST", `${path}/payments/${encodeURIComponent(payment.ref)}/refunded`);
    await again("The payment is marked as refunded.");
  }, h("button", {}, "Mark refunded"));
  const giveBack = (/** @type {any} */ payment) => /^(stripe|scanpay):/.test(payment.ref) && form("", async () => {
    await write("POST", `${path}/payments/${encodeURIComponent(payment.ref)}/refund`);
    await again("The provider is being asked to give the payment back.");
  }, h("button", {}, "Give back"));
  const payments = table([
    ["Reference", (payment) => h("span", { class: "code" }, payment.ref)],
    ["State", (payment) => h("div", { class: "product" }, statusBadge(payment.state), payment.reason && words(payment.reason))],
    ["Amount", (payment) => money(payment.amount, payment.currency || cart.currency), "num"],
    ["", (payment) => payment.state === "needs_refund" && h("div", { class: "row" }, giveBack(payment), markRefunded(payment)), "num"],
  ], cart.payments, "No payment has been reported.");
  const isLive = ["active", "pending"].includes(cart.status);
  return [
    heading("Cart", h("span", { class: "code" }, cart.id),
      cart.status === "complete" && h("a", { href: `#/orders/${encodeURIComponent(id)}` }, "See its order"), statusBadge(cart.status)),
    figures([
      ["Total", total(cart)],
      cart.expires_at ? [isLive ? "Expires" : "Expired", when(cart.expires_at)] : ["Changed", when(cart.last_modified)],
      ["Created", when(cart.created_at)],
      ["Customer", cart.customer_id || "—"],
      ["Session", cart.session_id || "—"],
    ]),
    cart.merged_into && h("p", { class: "notice info" }, "Its lines were merged into ",
      h("a", { href: `#/carts/${encodeURIComponent(cart.merged_into)}` }, "another cart"), "."),
    cart.locations && h("p", { class: "notice info" }, `It draws only on ${cart.locations.join(", then ")}.`),
    card("Lines", lines(cart)),
    allocationsCard(cart.status === "complete" ? "Sold from" : "Held at", cart.allocations, names),
    card("Payments", payments),
  ];
}
