// Carts: the list, and one cart with its lines, deadline and payments.

import { get, withQuery, write } from "./api.js";
import { backorderNotice } from "./backorders.js";
import { card, field, figures, h, heading, select, table } from "./dom.js";
import { carefulButton, form, pagedTable } from "./form.js";
import { cartLink, lineProduct, metadataCard, number, statusBadge, when, words } from "./format.js";
import { allocationsCard, locationNames } from "./location-parts.js";
import { money, priceColumns, totalsTable } from "./money.js";
import { may } from "./session.js";

const FILTERS = ["active", "pending", "complete", "expiring", "expired", "needs_refund"];

/** @param {any} cart */
const total = (cart) => money(cart.totals && cart.totals.total, cart.currency);

/** @type {import("./dom.js").Column[]} */
export const CART_COLUMNS = [
  ["Cart", (cart) => cartLink(cart.id)],
  ["Status", (cart) => statusBadge(cart.status)],
  ["Customer", (cart) => cart.customer_id || "—", "wide"],
  ["Created", (cart) => when(cart.created_at), "wide"],
  ["Lines", (cart) => number(cart.items.length), "num wide"],
  ["Total", total, "num"],
];

/** @type {import("./app.js").Page} */
export async function cartsPage({ query }) {
  const [customer, show] = [(query.get("customer") || "").trim(), query.get("show")];
  /** @type {Record<string, string | null>} */
  const filter = { limit: "50", customer_id: customer, ...(show === "needs_refund" ? { needs_refund: "true" } : { status: show }) };
  const options = FILTERS.map((name) => /** @type {[string, string]} */ ([name, words(name)]));
  const filters = form("toolbar", (values) => void (location.hash = withQuery("#/carts", values)),
    field("Customer id", h("input", { name: "customer", type: "search", value: customer, autofocus: customer !== "" })),
    field("Show", select("show", [["", "All"], ...options], show)),
    h("button", {}, "Filter"));
  const list = await pagedTable(CART_COLUMNS, (after) => get("/carts", { ...filter, after }), "No cart matches.");
  return [heading("Carts", "Newest first."), h("section", { class: "card" }, filters, list)];
}

/** @param {any} cart */
function lines(cart) {
  return [
    table([
      ["Product", lineProduct],
      ["Units", (line) => number(line.qty), "num"],
      ...priceColumns(cart.currency),
    ], cart.items, "The cart is empty."),
    ...cart.promotions.map((/** @type {any} */ promotion) => h("p", { class: "muted" },
      h("a", { href: `#/promotions/${promotion.id}` }, promotion.name), `: −${money(promotion.discount, cart.currency)}`)),
    ...cart.coupons.map((/** @type {any} */ coupon) => coupon.reason && h("p", { class: "muted" }, `${coupon.code}: ${coupon.reason}`)),
    totalsTable(cart),
  ];
}

/** @type {import("./app.js").Page} */
export async function cartPage({ id, again }) {
  const path = `/carts/${encodeURIComponent(id)}`;
  const [cart, names] = await Promise.all([get(path), locationNames()]);
  const amount = (/** @type {any} */ payment) => money(payment.amount, payment.currency || cart.currency);
  const refundButtons = (/** @type {any} */ payment) => {
    const act = (/** @type {string} */ action, /** @type {string} */ done) => async () => {
      await write("POST", `${path}/payments/${encodeURIComponent(payment.ref)}/${action}`);
      await again(done);
    };
    return h("div", { class: "row" },
      /^(stripe|scanpay):/.test(payment.ref) && carefulButton("Give back", `Give ${amount(payment)} back?`,
        "The provider is asked to pay it back to the shopper.", act("refund", "The provider is being asked to give the payment back.")),
      carefulButton("Mark refunded", "Have you paid it back yourself?",
        "No money moves, and the payment leaves the list of those to refund for good.", act("refunded", "The payment is marked as refunded.")));
  };
  const payments = table([
    ["Reference", (payment) => h("span", { class: "code" }, payment.ref)],
    ["State", (payment) => h("div", { class: "product" },
      statusBadge(payment.state), payment.reason && words(payment.reason), payment.state === "needs_refund" && may("money") && refundButtons(payment))],
    ["Amount", amount, "num"],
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
    isLive && await backorderNotice(cart.items),
    card("Lines", lines(cart)),
    allocationsCard(cart.status === "complete" ? "Sold from" : "Held at", cart.allocations, names),
    card("Payments", payments),
    metadataCard(cart.metadata),
  ];
}
