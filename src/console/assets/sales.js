// Sales by day and by product, as charts and as files.

import { getAll, save, withQuery } from "./api.js";
import { barChart, shareBar } from "./chart.js";
import { empty, field, figures, form, h, heading, table } from "./dom.js";
import { counted, number, skuLink, sum } from "./format.js";
import { money } from "./money.js";

const USUAL_DAYS = 30;
const MOST_DAYS = 1000;
const MOST_SKUS = 10000;
const BEST_SHOWN = 15;

/** @param {Date} date @returns {string} its day where the browser is, as 2030-01-31 */
const dayOf = (date) => new Date(date.getTime() - date.getTimezoneOffset() * 60000).toISOString().slice(0, 10);

/** @param {string} day @param {number} later how many days later @returns {Date} when that day begins where the browser is */
function startOf(day, later = 0) {
  const [year, month, date] = day.split("-").map(Number);
  return new Date(year, month - 1, date + later);
}

/** @param {string} day */
const shortDate = (day) => startOf(day).toLocaleDateString(undefined, { month: "short", day: "numeric" });

/** @param {string} title @param {HTMLElement} download @param {import("./dom.js").Child[]} children */
const report = (title, download, ...children) =>
  h("section", { class: "card" }, h("div", { class: "heading" }, h("h2", {}, title), download), ...children);

/** @param {string[]} days @param {any[]} sales @param {string} currency */
function byDay(days, sales, currency) {
  const totals = new Map(sales.map(({ key, total }) => [key, total]));
  const bars = days.map((day) => ({ value: totals.get(day) || 0, hint: `${shortDate(day)}: ${money(totals.get(day) || 0, currency)}` }));
  const best = `Best day ${bars.reduce((most, bar) => (bar.value > most.value ? bar : most)).hint}`;
  return [
    h("div", { class: "chart sold tall" },
      h("p", { class: "muted" }, best),
      barChart(bars, `Sales by day. ${best}`),
      h("p", { class: "axis muted" }, h("span", {}, shortDate(days[0])), h("span", {}, shortDate(days[days.length - 1])))),
    h("details", {}, h("summary", {}, "As a table"), table([
      ["Day", ({ key }) => shortDate(key)],
      ["Orders", ({ orders }) => number(orders), "num"],
      ["Sales", ({ total }) => money(total, currency), "num"],
      ["Credited", ({ credited }) => money(credited, currency), "num wide"],
      ["Refunded", ({ refunded }) => money(refunded, currency), "num"],
    ], sales, "")),
  ];
}

/** @param {any[]} sales @param {string} currency */
function byProduct(sales, currency) {
  const best = [...sales].sort((a, b) => b.total - a.total || b.units - a.units).slice(0, BEST_SHOWN);
  return [
    table([
      ["Product", ({ key, total }) => h("div", { class: "ranked" }, skuLink(key), shareBar(total, best[0].total))],
      ["Units", ({ units }) => number(units), "num"],
      ["Sales", ({ total }) => money(total, currency), "num"],
      ["Refunded", ({ refunded }) => money(refunded, currency), "num wide"],
    ], best, "None."),
    h("p", { class: "muted" }, sales.length > best.length && `The best ${BEST_SHOWN} of ${counted(sales.length, "product")}. `, "Without shipping and tax."),
  ];
}

/** @type {import("./app.js").Page} */
export async function salesPage({ query }) {
  const given = (/** @type {string} */ name) => (/^\d{4}-\d\d-\d\d$/.test(query.get(name) || "") ? query.get(name) : null);
  const last = given("to") || dayOf(new Date());
  const first = given("from") || dayOf(startOf(last, 1 - USUAL_DAYS));
  const tz = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const top = [
    heading("Sales", `By the day on which each thing happened, in the time zone ${tz}.`),
    h("section", { class: "card" }, form("toolbar", (values) => void (location.hash = withQuery("#/sales", values)),
      field("First day", h("input", { name: "from", type: "date", value: first, required: true })),
      field("Last day", h("input", { name: "to", type: "date", value: last, required: true })),
      h("button", {}, "Show"))),
  ];
  const length = Math.round((startOf(last, 1).getTime() - startOf(first).getTime()) / 86400000);
  if (length < 1 || length > MOST_DAYS) return [...top, empty(`Choose a last day that is not before the first, and at most ${number(MOST_DAYS)} days in all.`)];

  const period = { tz, from: startOf(first).toISOString(), to: startOf(last, 1).toISOString() };
  const [daily, products] = await Promise.all([
    getAll("/reports/sales", { ...period, by: "day" }, Infinity),
    getAll("/reports/sales", { ...period, by: "sku" }, MOST_SKUS),
  ]);
  if (daily.items.length === 0) return [...top, empty("Nothing was sold on these days.")];
  const days = Array.from({ length }, (_, later) => dayOf(startOf(first, later)));
  const download = (/** @type {string} */ by, /** @type {string} */ what) => form("",
    () => save(withQuery("/exports/sales.xlsx", { ...period, by }), `sales-by-${what}-${first}-to-${last}.xlsx`), h("button", {}, `Download by ${what}`));
  const inCurrency = (/** @type {string} */ currency) => {
    const [own, ownProducts] = [daily, products].map(({ items }) => items.filter((sales) => sales.currency === currency));
    const total = (/** @type {string} */ name) => sum(own, (sales) => sales[name]);
    return [
      figures([
        [`Sales in ${currency}`, money(total("total"), currency)], ["Credited", money(total("credited"), currency)],
        ["Tax, less credits", money(total("tax") - total("credited_tax"), currency)], ["Refunded", money(total("refunded"), currency)],
        ["Orders", number(total("orders"))], ["Units", number(total("units"))],
      ]),
      report("By day", download("day", "day"), byDay(days, own, currency)),
      report("By product", download("sku", "product"), byProduct(ownProducts, currency)),
    ];
  };
  return [
    ...top,
    form("", () => save(withQuery("/exports/journal.xlsx", { from: period.from, to: period.to }), `journal-${first}-to-${last}.xlsx`),
      h("button", {}, "Download the journal")),
    !products.isWhole && h("p", { class: "notice warn" }, `Only the first ${number(MOST_SKUS)} SKUs are ranked. The download has them all.`),
    ...[...new Set(daily.items.map(({ currency }) => currency))].flatMap(inCurrency),
  ];
}
