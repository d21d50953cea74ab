// What else staff do to an order: record a payment, add an item, hold it or note something, and erase its customer.

import { findProduct, ifUnchanged, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { field, h, select } from "./dom.js";
import { carefulButton, codeInput, form } from "./form.js";
import { counted } from "./format.js";
import { amountInput, money, toMinor } from "./money.js";
import { numberInput, percentInput } from "./numbers.js";
import { may } from "./session.js";

/** @typedef {import("./app.js").Again} Again */

/** @param {any} order */
const pathOf = (order) => `/orders/${encodeURIComponent(order.id)}`;

/** @param {(values: Record<string, string>) => Promise<void>} submit @param {string} label @param {import("./dom.js").Leaf[]} fields */
const shortForm = (submit, label, ...fields) =>
  form("stack", submit, h("div", { class: "fields" }, fields), h("div", {}, h("button", { class: "primary" }, label)));

/** @param {any} order @param {Again} again */
function paymentForm(order, again) {
  const { currency, totals } = order;
  const record = async (/** @type {Record<string, string>} */ { ref, amount }) => {
    if (order.payments.some((/** @type {any} */ payment) => payment.ref === ref)) throw new Error("This order has a payment with that reference already.");
    const minor = toMinor(amount, currency);
    if (!await confirmed(`Has ${money(minor, currency)} come in?`, "A payment cannot be taken back, only refunded.")) return;
    await write("POST", `${pathOf(order)}/payments`, { ref, amount: minor }, ifUnchanged(order));
    await again("The payment is recorded.");
  };
  return shortForm(record, "Save payment",
    field("Reference", h("input", { name: "ref", required: true, maxlength: 256 })),
    field(`Amount, in ${currency}`, amountInput("amount", currency, totals.due)));
}

/** @param {any} order @param {Again} again */
function itemForm(order, again) {
  const needsRate = order.tax_rates === null && order.totals.tax > 0;
  const add = async (/** @type {Record<string, string>} */ { code, qty, rate }) => {
    const { sku } = await findProduct(code.trim());
    if (!await confirmed(`Add ${qty} × ${sku}?`, "They are sold at today's price, which is added to what is due.")) return;
    const item = { sku, qty: Number(qty) };
    const body = needsRate ? { items: [{ ...item, tax_class: "standard" }], tax_rates: { standard: Number(rate) } } : { items: [item] };
    await write("POST", `${pathOf(order)}/items`, body, ifUnchanged(order));
    await again("The item is added.");
  };
  return shortForm(add, "Add to the order",
    field("SKU or barcode", codeInput({ name: "code", required: true, maxlength: 128 })),
    field("Units", numberInput("qty", { required: true, min: 1, value: 1 })),
    needsRate && field("Tax, in percent", percentInput("rate", 4, { required: true })));
}

/** @param {any} order @param {Again} again */
function noteForm(order, again) {
  const save = async (/** @type {Record<string, string>} */ { note, hold }) => {
    await write("PATCH", pathOf(order), { note: note || null, on_hold: hold === "yes" }, ifUnchanged(order));
    await again("The order is saved.");
  };
  return shortForm(save, "Save order",
    field("Note", h("input", { name: "note", maxlength: 1000, value: order.note })),
    field("Packing", select("hold", [["no", "Goes ahead"], ["yes", "Is on hold"]], order.on_hold ? "yes" : "no")));
}

/** @param {string} customer @param {Again} again */
const eraseButton = (customer, again) => carefulButton("Erase for good", `Erase ${customer}?`,
  "Their id, addresses, notes and the shop's own data leave all their carts and orders. The amounts stay.", async () => {
    const { carts, orders } = await write("DELETE", `/customers/${encodeURIComponent(customer)}`);
    await again(`The customer is erased from ${counted(carts, "cart")} and ${counted(orders, "order")}.`);
  });

/**
 * Those that this order has use for, each with its label.
 * @param {any} order @param {Again} again @returns {[string, () => HTMLElement][]}
 */
export function orderForms(order, again) {
  /** @type {[unknown, string, () => HTMLElement][]} */
  const all = [
    [may("money") && order.totals && order.totals.due > 0, "Record a payment", () => paymentForm(order, again)],
    [may("money") && order.totals, "Add an item", () => itemForm(order, again)],
    [may("ship"), "Hold or note", () => noteForm(order, again)],
    [may("admin") && order.customer_id && order.status !== "open", "Erase the customer", () => eraseButton(order.customer_id, again)],
  ];
  return all.filter(([isOfUse]) => isOfUse).map(([, label, content]) => [label, content]);
}
