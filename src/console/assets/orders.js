// Orders: what is to ship, and one order with its lines and its history.

import { get, save, withQuery, write } from "./api.js";
import { backordered, backorderNotice } from "./backorders.js";
import { badge, card, field, figures, h, heading, select, table } from "./dom.js";
import { carefulButton, form, pagedTable } from "./form.js";
import { addressLines, cartLink, lineProduct, metadataCard, number, orderLink, pairs, signature, statusBadge, sum, unitList, when, words } from "./format.js";
import { allocationsCard, locationField, locationNames } from "./location-parts.js";
import { money, priceColumns, totalsTable } from "./money.js";
import { orderActions, whoOwes } from "./order-actions.js";
import { may } from "./session.js";

/** @type {[string, string][]} */
const FILTERS = [["ready", "To ship"], ["attention", "Needs attention"], ["open", "Open"], ["shipped", "Shipped"], ["cancelled", "Cancelled"],
  ["waiting", "Waiting for the provider"], ["uncaptured", "Shipped, not captured"], ["all", "All"]];
/** @type {Record<string, Record<string, string>>} those that are not a status */
const OTHER_FILTERS = { ready: { ready: "true" }, attention: { attention: "true" }, waiting: { awaits_provider: "true" }, uncaptured: { uncaptured: "true" } };

/** @param {any} order */
const total = (order) => money(order.totals && order.totals.total, order.currency);

/** @param {any} order */
export const customerOf = (order) => order.ship_to?.name || order.customer_id;

/** @param {any} order */
const toShip = (order) => sum(order.items, (line) => line.to_ship);

/** @type {Record<string, string>} */
const ATTENTION = {
  refunded_unshipped: "Units were refunded and are neither shipped nor cancelled. Cancel them to put them back on sale.",
  disputed: "The customer disputes the payment. Answer in Stripe's dashboard.",
};

/** @type {import("./dom.js").Column[]} */
export const ORDER_COLUMNS = [
  ["Order", orderLink],
  ["Status", (order) => (backordered(order) > 0 ? badge("Backordered", "warn") : statusBadge(order.status))],
  ["Customer", (order) => customerOf(order) || "—", "value wide"],
  ["Made", (order) => when(order.created_at), "wide"],
  ["To ship", (order) => number(toShip(order)), "num"],
  ["Total", total, "num"],
];

/**
 * The filter that finds orders by this text: as a number, a customer, a SKU or a payment.
 * @param {string} text @returns {Promise<Record<string, string>>}
 */
async function filterFor(text) {
  for (const name of [...(/^\d{1,15}$/.test(text) ? ["number"] : []), "customer_id", "sku"]) {
    const found = await get("/orders", { [name]: text, limit: "1" }).catch(() => ({ items: [] }));
    if (found.items.length > 0) return { [name]: text };
  }
  return { payment_ref: text };
}

/** @type {import("./app.js").Page} */
export async function ordersPage({ query }) {
  const [text, show] = [(query.get("text") || "").trim(), query.get("show") || "ready"];
  const [shipsFrom, sku, names] = [query.get("location"), query.get("sku"), await locationNames()];
  // A search looks among all orders.
  const chosen = text ? await filterFor(text) : OTHER_FILTERS[show] || { status: show === "all" ? null : show };
  /** @type {Record<string, string | null>} */
  const filter = { ...chosen, ...(sku && { sku }), location: shipsFrom };
  const search = form("toolbar", (values) => void (location.hash = withQuery("#/orders", values)),
    field("Number, customer, SKU or payment", h("input", { name: "text", type: "search", value: text, autofocus: text !== "" })),
    field("Show", select("show", FILTERS, text ? "all" : show)),
    locationField("Still to ship from", names, { chosen: shipsFrom, unchosen: "Anywhere" }),
    h("button", {}, "Filter"));
  const none = filter.ready ? "Nothing is waiting to be shipped." : "No order matches.";
  const list = await pagedTable(ORDER_COLUMNS, (after) => get("/orders", { ...filter, limit: "50", after }), none);
  const exporter = may("money") && form("", () => save(withQuery("/exports/orders.xlsx", filter), "orders.xlsx"), h("button", {}, "Export"));
  return [heading("Orders", `${sku ? `Those with ${sku}. ` : ""}Newest first.`, exporter), h("section", { class: "card" }, search, list)];
}

/**
 * Where a shipment left from, or a return came to. Its `location` is null if that was several.
 * @param {any} event
 */
function whereabouts({ what, location, allocations }) {
  if (what === "Returned") return `to ${location === null ? "the locations that they left from" : location}`;
  if (what !== "Shipped") return null;
  if (location !== null) return `from ${location}`;
  return allocations.map((/** @type {any} */ allocation) => `${unitList([allocation])} from ${allocation.location}`).join(", ");
}

/** @param {any} order @param {string[]} names of the shop's locations */
function history(order, names) {
  const units = (/** @type {any} */ record) => unitList((record.items || [])
    .map((/** @type {any} */ { id, qty }) => ({ qty, sku: order.items.find((/** @type {any} */ line) => line.id === id).sku })));
  const events = [["payments", "Payment"], ["shipments", "Shipped"], ["cancellations", "Cancelled"], ["returns", "Returned"], ["refunds", "Refund"]]
    .flatMap(([list, what]) => order[list].map((/** @type {any} */ record) => ({ ...record, what })))
    .sort((a, b) => b.created_at.localeCompare(a.created_at));
  const notes = (/** @type {any} */ event) =>
    [names.length > 1 && whereabouts(event), event.carrier, event.tracking, event.restock === false && "not restocked", event.ref,
      event.fee > 0 && `a fee of ${money(event.fee, order.currency)} kept back`, event.reason, event.failure]
      .filter(Boolean).join(" · ");
  return table([
    ["When", (event) => signature(event.created_at, event.by)],
    ["What", (event) => h("div", { class: "product" }, "amount" in event ? `${event.what} of ${money(event.amount, order.currency)}` : event.what,
      event.state && statusBadge(event.state))],
    ["Details", (event) => h("div", { class: "product" }, units(event), h("span", { class: "muted" }, notes(event)), pairs(event.metadata || {}))],
  ], events, "Nothing has happened since it was made.");
}

/** @type {import("./app.js").Page} */
export async function orderPage({ id, again }) {
  const [order, names] = await Promise.all([get(`/orders/${encodeURIComponent(id)}`), locationNames()]);
  const { totals, capture, currency } = order;
  const lines = table([
    ["Product", lineProduct],
    ["Units", (line) => number(line.qty), "num"],
    ...["shipped", "cancelled", "returned", "refunded"].filter((name) => sum(order.items, (line) => line[name]) > 0).map((name) =>
      /** @type {import("./dom.js").Column} */ ([words(name), (line) => number(line[name]), name === "shipped" ? "num" : "num wide"])),
    ...priceColumns(currency),
  ], order.items, "It has no lines.");
  const doubt = (/** @type {any} */ refund) => h("div", { class: "notice bad stack" },
    h("p", {}, `Stripe has not said whether it will pay the refund of ${money(refund.amount, currency)}. Ask Stripe before you refund it again.`),
    may("money") && h("div", {}, carefulButton("Give the refund up", "Has Stripe said that it will not pay it?", "If Stripe pays it after all, a second refund pays it twice.", async () => {
      await write("POST", `/orders/${encodeURIComponent(order.id)}/refunds/${refund.id}/cancel`);
      await again("The refund is given up, and can be made again.");
    })));
  return [
    heading(`Order ${order.number}`,
      [order.channel ? `Sold at ${order.channel}, cart ` : "From cart ", cartLink(order.id), " · ", when(order.created_at), order.customer_id && ` · ${order.customer_id}`],
      statusBadge(order.status)),
    order.attention.includes("capture_failed") && h("p", { class: "notice bad" }, `The provider would not capture ${money(capture.failed, currency)}. Collect it yourself.`),
    ...order.refunds.filter((/** @type {any} */ refund) => refund.in_doubt).map(doubt),
    ...order.attention.map((/** @type {string} */ code) => ATTENTION[code] && h("p", { class: "notice warn" }, ATTENTION[code])),
    totals && totals.due !== 0 && h("p", { class: "notice warn" }, `${whoOwes(totals.due, currency)}.`),
    await backorderNotice(order.items),
    order.on_hold && h("p", { class: "notice info" }, "It is on hold, and so not on the pick list."),
    figures([
      ["Total", total(order)],
      ["Paid", money(totals && totals.paid, currency)],
      ["To ship", number(toShip(order))],
      capture ? ["Captured", money(capture.captured, currency)] : ["Customer", customerOf(order) || "—"],
    ]),
    card("Lines", lines, totalsTable(order)),
    orderActions(order, names, again),
    order.ship_to && card("Address", addressLines(order.ship_to)),
    order.note && card("Note", h("p", {}, order.note)),
    order.disputes.length > 0 && card("Disputes", table([
      ["Dispute", ({ id }) => id], ["Status", ({ status }) => statusBadge(status)], ["Amount", ({ amount }) => money(amount, currency), "num"],
    ], order.disputes, "")),
    allocationsCard("To ship from", order.allocations, names),
    metadataCard(order.metadata),
    card("History", history(order, names)),
  ];
}
