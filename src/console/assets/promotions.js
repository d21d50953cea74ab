// Promotions: the list, and one promotion in plain words with its uses.

import { get, ifUnchanged, stockOf, withQuery, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { badge, field, figures, h, heading, select } from "./dom.js";
import { carefulButton, form, pagedTable } from "./form.js";
import { number } from "./format.js";
import { money } from "./money.js";
import { promotionForm } from "./promotion-form.js";
import { may, session } from "./session.js";

/** @param {string[]} names */
const either = (names) => (names.length > 4 ? `${names.slice(0, 3).join(", ")} or ${names.length - 3} others` : names.join(" or "));

/** @param {{skus?: string[]}} term */
const of = ({ skus }) => (skus ? ` (${either(skus)})` : "");

/** @param {any} offer @param {string} currency */
function gives(offer, currency) {
  if (offer.type === "free_shipping") return `Free shipping${offer.skus ? ` with ${either(offer.skus)}` : ""}`;
  if (offer.type === "buy_x_get_y") {
    return `Buy ${number(offer.buy)}, get ${number(offer.get)} ${(offer.percent ?? 100) === 100 ? "free" : `at ${offer.percent}% off`}${of(offer)}`;
  }
  const size = offer.percent ? `${offer.percent}%` : money(offer.amount, currency);
  return `${size} off ${offer.type.endsWith("items") ? "the items" : "the dearest item"}${of(offer)}`;
}

/** @param {any} qualifier @param {string} currency */
function asks(qualifier, currency) {
  switch (qualifier.type) {
    case "item_count": return `there are ${number(qualifier.min)} or more items${of(qualifier)}`;
    case "items_total": return `the items${of(qualifier)} cost at least ${money(qualifier.min, currency)}`;
    case "cart_total": return `the items and shipping cost at least ${money(qualifier.min, currency)}`;
    case "customer_group": return `the customer is in ${either(qualifier.ids)}`;
    default: return "";
  }
}

/** @param {any} promotion @param {string} currency */
function describe({ offer, qualifiers, coupon, exclusive, combines, starts_at, ends_at }, currency) {
  const times = (/** @type {number} */ count) => (count === 1 ? "once" : `up to ${number(count)} times`);
  const date = (/** @type {string} */ time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const conditions = qualifiers.map((/** @type {any} */ qualifier) => asks(qualifier, currency)).filter(Boolean).join(" and ");
  const sentences = [
    [gives(offer, currency), conditions && `if ${conditions}`],
    coupon
      ? [`With the code ${coupon.code}`, coupon.max_uses && times(coupon.max_uses),
        coupon.max_uses_per_customer && `${times(coupon.max_uses_per_customer)} for each customer`]
      : ["Applies by itself, with no code", combines && "and adds up with others that do"],
    [exclusive && (coupon ? "Not with any other promotion" : "Not with a coupon")],
    [starts_at && `From ${date(starts_at)}`, ends_at && `${starts_at ? "until" : "Until"} ${date(ends_at)}`],
  ];
  return sentences.map((parts) => parts.filter(Boolean).join(", ")).filter(Boolean).join(". ") + ".";
}

/** @param {any} promotion */
function condition({ archived, starts_at, ends_at, coupon, uses }) {
  if (archived) return badge("Archived", "plain");
  if (ends_at && Date.parse(ends_at) <= Date.now()) return badge("Ended", "plain");
  if (coupon && coupon.max_uses && uses.used >= coupon.max_uses) return badge("Used up", "warn");
  return starts_at && Date.parse(starts_at) > Date.now() ? badge("Scheduled", "info") : badge("Live", "good");
}

/** @param {any} promotion */
const used = ({ coupon, uses }) => (coupon ? number(uses.used) + (coupon.max_uses ? ` of ${number(coupon.max_uses)}` : "") : "—");

/** @param {any[]} promotions @returns {Promise<any[]>} */
async function withUses(promotions) {
  const { items } = await get(`/promotions/uses?${promotions.map(({ id }) => `id=${id}`).join("&")}`);
  return promotions.map((promotion, index) => ({ ...promotion, uses: items[index] }));
}

/** @type {import("./app.js").Page} */
export async function promotionsPage({ query }) {
  const [code, archived, currency] = [(query.get("code") || "").trim(), query.get("archived"), session.currency];
  const search = form("toolbar", (values) => void (location.hash = withQuery("#/promotions", values)),
    field("Code", h("input", { name: "code", type: "search", value: code })),
    field("Show", select("archived", [["", "Current"], ["true", "Archived"]], archived)),
    h("button", {}, "Filter"));
  const fetchPage = async (/** @type {string | null} */ after) => {
    const page = await get("/promotions", { code, archived, after, limit: "50" });
    return { ...page, items: await withUses(page.items) };
  };
  const list = await pagedTable([
    ["Promotion", (promotion) => h("div", { class: "product" },
      h("a", { href: `#/promotions/${promotion.id}` }, promotion.name), h("span", { class: "muted" }, describe(promotion, currency)))],
    ["Status", condition],
    ["Used", used, "num"],
  ], fetchPage, code || archived ? "No promotion matches." : "There is no promotion yet.");
  const create = may("catalog") && h("a", { href: "#/promotions/new", class: "button primary" }, "New promotion");
  return [heading("Promotions", "Newest first.", create), h("section", { class: "card" }, search, list)];
}

/**
 * What is wrong with the SKUs that a promotion names, if anything. The API takes any, as a product may come later.
 * @param {any} promotion @returns {Promise<string>}
 */
async function skuWarning({ offer, qualifiers }) {
  /** @type {string[]} */
  const named = [...new Set([offer, ...qualifiers].flatMap(({ skus }) => skus || []))];
  const stock = await stockOf(named);
  const unknown = named.filter((sku) => !stock.has(sku.normalize()));
  return unknown.length === 0 ? "" : `No product on sale has the SKU ${either(unknown)}. Capital letters count.`;
}

/**
 * Says in plain words what shoppers will get, before they do.
 * @param {(fields: object) => Promise<void>} save
 */
const afterAsking = (save) => async (/** @type {any} */ fields) => {
  const question = fields.coupon ? `Give this to whoever has the code ${fields.coupon.code}?` : "Give this to every shopper whose cart fits?";
  if (await confirmed(question, `${describe(fields, session.currency)} ${await skuWarning(fields)}`)) await save(fields);
};

/** @type {import("./app.js").Page} */
export async function promotionPage({ id, again }) {
  const [path, currency] = [`/promotions/${encodeURIComponent(id)}`, session.currency];
  if (id === "new") {
    const create = async (/** @type {object} */ fields) => {
      await again("The promotion is made.", `#/promotions/${(await write("POST", "/promotions", fields)).id}`);
    };
    return [heading("New promotion", "Leave empty what you do not need."), promotionForm(null, currency, "Create", afterAsking(create))];
  }
  const [promotion] = await withUses([await get(path)]);
  const change = async (/** @type {object} */ fields, done = "The promotion is saved.") => {
    await write("PATCH", path, fields, ifUnchanged(promotion));
    await again(done);
  };
  const { archived, coupon, uses } = promotion;
  const warning = await skuWarning(promotion);
  const archive = may("catalog") && (archived
    ? carefulButton("Bring back", "Put this promotion live again?", describe(promotion, currency), () => change({ archived: false }, "The promotion is back."))
    : form("", () => change({ archived: true }, "The promotion is archived."), h("button", {}, "Archive")));
  return [
    heading(promotion.name, describe(promotion, currency), condition(promotion), archive),
    warning !== "" && h("p", { class: "notice warn" }, warning),
    coupon && figures([["Used", used(promotion)], ["In checkouts now", number(uses.held)]]),
    may("catalog") && promotionForm(promotion, currency, "Save", afterAsking(change)),
  ];
}
