// Ship, cancel, return and refund. Each is first shown as what it would do, and done only when that is confirmed.

import { dryRun, findSku, ifUnchanged, write } from "./api.js";
import { card, field, fill, h, select } from "./dom.js";
import { form } from "./form.js";
import { number } from "./format.js";
import { locationField } from "./location-parts.js";
import { amountInput, money, toMinor } from "./money.js";
import { numberInput } from "./numbers.js";
import { orderForms } from "./order-forms.js";
import { componentsOf, unshipped } from "./order-lines.js";
import { may } from "./session.js";

/**
 * `left` is how many of a line's units it can be done to, and `request` gives the body's fields besides `items`.
 * `names` are those of the shop's locations.
 * @typedef {object} Action
 * @property {string} label @property {string} path @property {string} done @property {boolean} takesAll @property {string} role
 * @property {(line: any) => number} left
 * @property {(order: any, names: string[]) => import("./dom.js").Leaf[]} fields
 * @property {(values: Record<string, string>, order: any) => object} request
 */

const text = (/** @type {string} */ label, /** @type {string} */ name) => field(label, h("input", { name, maxlength: 256 }));
const amount = (/** @type {string} */ label, /** @type {string} */ name, /** @type {string} */ currency) =>
  field(`${label}, in ${currency}`, amountInput(name, currency));
/** @type {[string, string]} */
const SENT = ["yes", "Is sent by the provider"];
/** @type {[string, string]} */
const BY_HAND = ["no", "Is paid back by hand"];

/** What a cancellation and a return share. */
const goodsFields = (/** @type {any} */ { currency, provider, totals }) => [
  field("The units", select("restock", [["yes", "Go back on sale"], ["no", "Are written off"]])),
  totals && may("money") && field("The money", select("send", [["later", "Is not refunded now"], ...(provider ? [SENT] : []), BY_HAND])),
  totals && may("money") && amount("A fee to keep back", "fee", currency),
  text("Reason", "reason"),
];

/** @param {Record<string, string>} values @param {any} order */
function goodsRequest({ restock, reason, send = "later", fee }, { currency }) {
  if (send === "later" && fee) throw new Error("A fee is kept back from a refund. Choose how the money is paid back.");
  const refund = send === "later" ? {} : { refund: true, send: send === "yes", fee: toMinor(fee, currency) };
  return { restock: restock === "yes", reason: reason || null, ...refund };
}

/** @param {any} order */
const refundFields = ({ currency, provider }) => [
  amount("Shipping", "shipping", currency),
  amount("A further sum", "amount", currency),
  amount("A fee to keep back", "fee", currency),
  provider && field("The money", select("send", [SENT, BY_HAND])),
  text("Reason", "reason"),
];

/** @type {Action[]} */
const ACTIONS = [
  {
    label: "Ship", role: "ship", path: "shipments", done: "The shipment is recorded.", takesAll: true, left: (line) => line.to_ship,
    fields: (_, names) => [
      locationField("Ship from", names, { unchosen: "Where they are allocated" }), text("Carrier", "carrier"), text("Tracking number", "tracking"),
    ],
    request: ({ location, carrier, tracking }) => ({ location: location || null, carrier: carrier || null, tracking: tracking || null }),
  },
  { label: "Cancel", role: "money", path: "cancellations", done: "The units are cancelled.", takesAll: true, left: unshipped, fields: goodsFields, request: goodsRequest },
  {
    label: "Return", role: "ship", path: "returns", done: "The return is recorded.", takesAll: false, left: (line) => line.shipped - line.returned,
    fields: (order, names) => [locationField("Return to", names, { unchosen: "Where they left from" }), ...goodsFields(order)],
    request: (values, order) => ({ location: values.location || null, ...goodsRequest(values, order) }),
  },
  {
    label: "Refund", role: "money", path: "refunds", done: "The refund is recorded.", takesAll: false, left: (line) => line.qty - line.refunded, fields: refundFields,
    request: ({ shipping, amount, fee, send, reason }, { currency }) => ({
      shipping: toMinor(shipping, currency), amount: toMinor(amount, currency), fee: toMinor(fee, currency), send: send === "yes", reason: reason || null,
    }),
  },
];

/** The most SKUs whose counts a preview shows. */
const SKUS_SHOWN = 20;

/** @param {any} order @param {Action} action @param {any} request @returns {Promise<string[]>} */
async function effectOnStock(order, action, request) {
  /** @type {Map<string, number>} */
  const units = new Map();
  for (const { id, qty } of request.items) {
    const line = order.items.find((/** @type {any} */ one) => one.id === id);
    for (const component of componentsOf(line)) units.set(component.sku, (units.get(component.sku) || 0) + component.qty * qty);
  }
  const describe = async (/** @type {[string, number]} */ [sku, qty]) => {
    const stock = await findSku(sku);
    if (!stock) return `${number(qty)} × ${sku}.`;
    const { available, physical } = stock;
    const [restocked, released] = [request.restock ? qty : 0, action.path === "returns" ? 0 : qty];
    const change = (/** @type {number} */ from, /** @type {number} */ by) => (by === 0 ? `stays ${number(from)}` : `${number(from)} → ${number(from + by)}`);
    return `${number(qty)} × ${sku}: available ${change(available, restocked)}, on the shelf ${change(physical, restocked - released)}.`;
  };
  const more = units.size > SKUS_SHOWN ? [`The same goes for ${number(units.size - SKUS_SHOWN)} more SKUs.`] : [];
  const captures = order.capture && action.path === "shipments";
  const where = action.path === "shipments"
    ? `They leave from ${request.location}. Any that were allocated elsewhere go back on sale where they are.`
    : `They come back to ${request.location}.`;
  return [
    ...await Promise.all([...units].slice(0, SKUS_SHOWN).map(describe)),
    ...more,
    ...(request.location ? [`${where} The counts are for all locations together.`] : []),
    ...(request.refund ? [] : [captures ? "Their worth is captured from the payment." : "No money moves."]),
  ];
}

/** @param {any} order @param {string} path @param {any} request @returns {Promise<string[]>} */
async function effectOnMoney(order, path, request) {
  const shown = (/** @type {number | string} */ amount) => money(Number(amount), order.currency);
  const { refunds, totals } = await dryRun(path, request).catch((error) => {
    const isInMinorUnits = /,? in minor units/;
    throw isInMinorUnits.test(error.message) ? new Error(error.message.replace(isInMinorUnits, "").replace(/\d+(?= here| left)|(?<=, not )\d+/g, shown)) : error;
  });
  const refund = refunds[order.refunds.length];
  const toPay = refund ? shown(refund.amount - refund.uncaptured) : "";
  const paying = refund
    ? [`Refunds ${shown(refund.amount)}, of which ${shown(refund.tax)} is tax.`, request.send ? `The provider sends ${toPay}.` : `You pay ${toPay} back yourself.`]
    : ["There is nothing to refund."];
  return [...paying, `${whoOwes(totals.due, order.currency)} after that.`];
}

/** @param {number} due @param {string} currency */
export const whoOwes = (due, currency) =>
  (due === 0 ? "Nothing is owed" : `${due > 0 ? "The customer owes" : "The shop owes"} ${money(Math.abs(due), currency)}`);

/** @param {any} order @param {Action} action @param {string[]} names @param {(done: string) => Promise<void>} again */
function editor(order, action, names, again) {
  const path = `/orders/${encodeURIComponent(order.id)}/${action.path}`;
  const lines = order.items.filter((/** @type {any} */ line) => action.left(line) > 0);
  const preview = h("div", { "aria-live": "polite", tabindex: -1 });
  const quantity = (/** @type {any} */ line) => field(`${line.sku}, of ${number(action.left(line))}`,
    numberInput(`line-${line.id}`, { max: action.left(line), value: action.takesAll ? action.left(line) : null }));
  let edits = 0;
  const fields = form("stack", async (values) => {
    const editsBefore = edits;
    const named = lines.map((/** @type {any} */ line) => ({ id: line.id, qty: Number(values[`line-${line.id}`]) }));
    const request = { items: named.filter((/** @type {any} */ item) => item.qty > 0), ...action.request(values, order) };
    if (request.items.length === 0 && action.path !== "refunds") throw new Error("Give a number of units for at least one line.");
    const isRefund = action.path === "refunds";
    const effects = [
      ...(isRefund ? [] : await effectOnStock(order, action, request)),
      ...(isRefund || "refund" in request ? await effectOnMoney(order, path, request) : []),
    ];
    if (edits !== editsBefore) return;
    fill(preview, form("notice info stack", async () => {
      // If the order has changed since it was shown, the preview does not hold.
      await write("POST", path, request, ifUnchanged(order));
      await again(action.done);
    }, h("div", {}, effects.map((effect) => h("p", {}, effect))), h("div", {}, h("button", { class: "primary" }, "Confirm"))));
    // The next Tab reaches the button, and a scanner's Enter does not.
    preview.focus();
  }, h("div", { class: "fields" }, lines.map(quantity), action.fields(order, names)), h("div", {}, h("button", {}, "Preview")));
  fields.addEventListener("input", () => {
    edits += 1;
    fill(preview);
  });
  return [h("h3", {}, action.label), fields, preview];
}

/** @param {any} order @param {string[]} names @param {(done: string) => Promise<void>} again */
export function orderActions(order, names, again) {
  const isPossible = (/** @type {Action} */ action) => (action.path === "refunds"
    ? order.totals && (order.totals.credited < order.totals.total || order.totals.due < 0)
    : order.items.some((/** @type {any} */ line) => action.left(line) > 0));
  const panel = h("div", { class: "stack" });
  const button = (/** @type {string} */ label, /** @type {() => import("./dom.js").Child} */ content) => h("button", {
    click: () => {
      fill(panel, content());
      panel.querySelector("input")?.focus();
    },
  }, `${label}…`);
  const buttons = [
    ...ACTIONS.filter((action) => may(action.role) && isPossible(action)).map((action) => button(action.label, () => editor(order, action, names, again))),
    ...orderForms(order, again).map(([label, content]) => button(label, () => [h("h3", {}, label), content()])),
  ];
  return buttons.length > 0 && card("What next", h("div", { class: "stack" }, h("div", { class: "toolbar" }, buttons), panel));
}
