// The form that creates or changes a promotion. What it has no field for, or cannot spell, it leaves as it is.

import { card, field, h, select } from "./dom.js";
import { form } from "./form.js";
import { amountInput, toMinor } from "./money.js";
import { numberInput, percentInput } from "./numbers.js";

/** @type {[string, string][]} */
const OFFERS = [
  ["percent_off_items", "A percentage off the items"],
  ["amount_off_items", "An amount off the items"],
  ["percent_off_item", "A percentage off the dearest"],
  ["amount_off_item", "An amount off the dearest"],
  ["free_shipping", "Free shipping"],
  ["buy_x_get_y", "Buy some, get some"],
];
const QUALIFIERS = ["item_count", "items_total", "cart_total", "customer_group"];

/** @param {string | null} time @returns {string} as a `datetime-local` input has it */
const local = (time) => (time ? new Date(Date.parse(time) - new Date(time).getTimezoneOffset() * 60000).toISOString().slice(0, 16) : "");

/**
 * @param {any} promotion null for a new one @param {string} currency @param {string} action
 * @param {(fields: object) => Promise<void>} save
 */
export function promotionForm(promotion, currency, action, save) {
  /** @type {any} */
  const was = promotion || { name: "", offer: { type: OFFERS[0][0] }, qualifiers: [], starts_at: null, ends_at: null };
  const [count, items, total, group] = QUALIFIERS.map((type) => was.qualifiers.find((/** @type {any} */ one) => one.type === type) || {});
  const coupon = was.coupon || {};
  const joined = (/** @type {string[] | undefined} */ names) => (names || []).join(", ");
  /** @param {string} label @param {string} name @param {any} value @param {object} more */
  const input = (label, name, value, more = {}) => field(label, h("input", { name, value, ...more }));
  /** @param {string} label @param {string} name @param {number | undefined} value */
  const whole = (label, name, value, min = 1) => field(label, numberInput(name, { value, min }));

  const type = select("type", OFFERS, was.offer.type);
  const percent = percentInput("percent", 2, { value: was.offer.percent, min: 0.01, required: true });
  const off = Object.assign(amountInput("amount", currency, was.offer.amount), { required: true });
  const [buy, get] = ["buy", "get"].map((name) => numberInput(name, { value: was.offer[name], min: 1, required: true }));
  const enable = () => {
    const isInGroups = type.value === "buy_x_get_y";
    [percent, off].forEach((control) => (control.disabled = !type.value.startsWith(control.name)));
    [buy, get].forEach((control) => (control.disabled = !isInGroups));
    Object.assign(percent, { required: !isInGroups, placeholder: isInGroups ? "100: they are free" : "" }, isInGroups && { disabled: false });
  };
  type.addEventListener("change", enable);
  enable();

  const submit = (/** @type {Record<string, string>} */ values) => {
    const counted = (/** @type {string} */ name) => (values[name] ? Number(values[name]) : undefined);
    const amount = (/** @type {string} */ name) => (values[name] ? toMinor(values[name], currency) : undefined);
    // A SKU may have a comma in it, so a list that was not edited is not split.
    const listed = (/** @type {string} */ name, /** @type {string[] | undefined} */ old) =>
      (values[name] === joined(old) ? old : values[name].trim() ? values[name].split(",").map((one) => one.trim()).filter(Boolean) : undefined);
    const time = (/** @type {string} */ name) => (values[name] === local(was[name]) ? was[name] : values[name] ? new Date(values[name]).toISOString() : null);
    if (!values.code.trim() && (values.max_uses || values.per_customer)) throw new Error("A limit on uses needs a code.");
    const qualifiers = [
      { type: "item_count", min: counted("count"), skus: listed("count_skus", count.skus) },
      { type: "items_total", min: amount("items"), skus: listed("items_skus", items.skus) },
      { type: "cart_total", min: amount("total") },
      { type: "customer_group", ids: listed("groups", group.ids) },
    ].filter((one) => one.min !== undefined || one.ids || one.skus);
    if (qualifiers.some((one) => one.skus && one.min === undefined)) throw new Error("Say how many units of those SKUs are needed, or what they must cost.");
    return save({
      name: values.name,
      offer: {
        type: values.type, percent: values.percent ? Number(values.percent) : undefined, amount: amount("amount"),
        buy: counted("buy"), get: counted("get"), skus: listed("skus", was.offer.skus),
      },
      qualifiers: [...qualifiers, ...was.qualifiers.filter((/** @type {any} */ one) => ![count, items, total, group].includes(one))],
      coupon: values.code.trim() ? { code: values.code, max_uses: counted("max_uses"), max_uses_per_customer: counted("per_customer") } : null,
      exclusive: values.exclusive === "true",
      combines: values.combines === "true",
      starts_at: time("starts_at"),
      ends_at: time("ends_at"),
    });
  };
  const section = (/** @type {string} */ title, /** @type {HTMLElement[]} */ fields) => card(title, h("div", { class: "fields" }, fields));
  const skus = { placeholder: "All, or some with commas" };
  return form("stack", submit,
    section("What it gives", [
      input("Name", "name", was.name, { required: true, maxlength: 256 }),
      field("Offer", type),
      field("Units to buy", buy),
      field("Units to get", get),
      field("Percent", percent),
      field(`Amount in ${currency}`, off),
      input("On these SKUs", "skus", joined(was.offer.skus), skus),
    ]),
    section("What it asks", [
      whole("Units, at least", "count", count.min, 0),
      input("Units of these SKUs", "count_skus", joined(count.skus), skus),
      field("Lines cost at least", amountInput("items", currency, items.min)),
      input("Lines of these SKUs", "items_skus", joined(items.skus), skus),
      field("With shipping, at least", amountInput("total", currency, total.min)),
      input("Customer groups", "groups", joined(group.ids), skus),
    ]),
    section("When it applies", [
      input("Code", "code", coupon.code, { placeholder: "None: it applies by itself" }),
      whole("Uses in all", "max_uses", coupon.max_uses),
      whole("Uses for each customer", "per_customer", coupon.max_uses_per_customer),
      field("With coupons", select("exclusive", [["false", "Combines"], ["true", "Exclusive"]], String(was.exclusive))),
      field("With automatic promotions", select("combines", [["false", "The best one applies"], ["true", "Adds to those that add up"]], String(was.combines))),
      input("Starts", "starts_at", local(was.starts_at), { type: "datetime-local" }),
      input("Ends", "ends_at", local(was.ends_at), { type: "datetime-local" }),
    ]),
    h("div", {}, h("button", { class: "primary" }, action)));
}
