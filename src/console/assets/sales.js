// Sales by day and by product, as charts and as files.

import { getAll, save, withQuery } from "./api.js";
import { barChart, shareBar } from "./chart.js";
import { card, empty, field, h, heading, table } from "./dom.js";
import { form } from "./form.js";
import { counted, number, skuLink, sum } from "./format.js";
import { money } from "./money.js";

const USUAL_DAYS = 30;
const MOST_DAYS = 1000;
const MOST_SKUS = 10000;
const BEST_SHOWN = 15;
export const TIME_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @param {Date} date @returns {string} its day where the browser is, as 2030-01-31 */
export const dayOf = (date) => new Date(date.getTime() - date.getTimezoneOffset() * 60000).toISOString().slice(0, 10);

/** @param {string} day @param {number} later how many days later @returns {Date} when that day begins where the browser is */
export function startOf(day, later = 0) {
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
      ["Tax", (one) => money(taxOf(one), currency), "num wide"],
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

/** @param {any} sales */
const taxOf = (sales) => sales.tax - sales.credited_tax;

/**
 * Each has its label, and whether it is money.
 * @type {[string, (sales: any) => number, boolean][]}
 */
const MEASURES = [
  ["Sales", (sales) => sales.total, true],
  ["Less credits", (sales) => sales.credited, true],
  ["Less tax", taxOf, true],
  ["Net", (sales) => sales.total - sales.credited - taxOf(sales), true],
  ["Refunded", (sales) => sales.refunded, true],
  ["Orders", (sales) => sales.orders, false],
  ["Units", (sales) => sales.units, false],
];

/** @param {any[]} own @param {any[]} before @param {number} days @param {string} currency */
function comparison(own, before, days, currency) {
  const rows = MEASURES.map(([label, measure, isMoney]) => {
    const [now, then] = [own, before].map((sales) => sum(sales, measure));
    const change = then > 0 ? ((now - then) / then).toLocaleString(undefined, { style: "percent", signDisplay: "exceptZero" }) : "—";
    return [label, ...[now, then].map((value) => (isMoney ? money(value, currency) : number(value))), change]
      .map((text) => (label === "Net" ? h("strong", {}, text) : text));
  });
  return card(`In ${currency}`, table([
    ["What", (row) => row[0], "untitled"], ["These days", (row) => row[1], "num"],
    [`The ${counted(days, "day")} before`, (row) => row[2], "num"], ["Change", (row) => row[3], "num wide"],
  ], rows, ""));
}

/** @type {import("./app.js").Page} */
export async function salesPage({ query }) {
  const given = (/** @type {string} */ name) => (/^\d{4}-\d\d-\d\d$/.test(query.get(name) || "") ? query.get(name) : null);
  const last = given("to") || dayOf(new Date());
  const first = given("from") || dayOf(startOf(last, 1 - USUAL_DAYS));
  const tz = TIME_ZONE;
  const top = [
    heading("Sales", `By the day on which each thing happened, in the time zone ${tz}.`),
    h("div", { class: "tabs", role: "group", "aria-label": "Period" }, [1, 7, USUAL_DAYS].map((days) => {
      const [from, to] = [dayOf(startOf(dayOf(new Date()), 1 - days)), dayOf(new Date())];
      return h("a", { href: withQuery("#/sales", { from, to }), "aria-current": from === first && to === last && "true" }, days === 1 ? "Today" : `${days} days`);
    })),
    h("section", { class: "card" }, form("toolbar", (values) => void (location.hash = withQuery("#/sales", values)),
      field("First day", h("input", { name: "from", type: "date", value: first, required: true })),
      field("Last day", h("input", { name: "to", type: "date", value: last, required: true })),
      h("button", {}, "Show"))),
  ];
  const length = Math.round((startOf(last, 1).getTime() - startOf(first).getTime()) / 86400000);
  if (length < 1 || length > MOST_DAYS) return [...top, empty(`Choose a last day that is not before the first, and at most ${number(MOST_DAYS)} days in all.`)];

  const period = { tz, from: startOf(first).toISOString(), to: startOf(last, 1).toISOString() };
  const [earlier, daily, products] = await Promise.all([
    getAll("/reports/sales", { tz, from: startOf(first, -length).toISOString(), to: period.from }, Infinity),
    getAll("/reports/sales", { ...period, by: "day" }, Infinity),
    getAll("/reports/sales", { ...period, by: "sku" }, MOST_SKUS),
  ]);
  if (daily.items.length === 0) return [...top, empty("Nothing was sold on these days.")];
  const days = Array.from({ length }, (_, later) => dayOf(startOf(first, later)));
  const download = (/** @type {string} */ by, /** @type {string} */ what) => form("",
    () => save(withQuery("/exports/sales.xlsx", { ...period, by }), `sales-by-${what}-${first}-to-${last}.xlsx`), h("button", {}, `Download by ${what}`));
  const inCurrency = (/** @type {string} */ currency) => {
    const [before, own, ownProducts] = [earlier, daily, products].map(({ items }) => items.filter((sales) => sales.currency === currency));
    return [
      comparison(own, before, length, currency),
      report("By day", download("day", "day"), byDay(days, own, currency)),
      report("By product", download("sku", "product"), byProduct(ownProducts, currency)),
    ];
  };
  return [
    ...top,
    !products.isWhole && h("p", { class: "notice warn" }, `Only the first ${number(MOST_SKUS)} SKUs are ranked. The download has them all.`),
    ...[...new Set(daily.items.map(({ currency }) => currency))].flatMap(inCurrency),
    form("", () => save(withQuery("/exports/journal.xlsx", { from: period.from, to: period.to }), `journal-${first}-to-${last}.xlsx`),
      h("button", {}, "Download the journal")),
  ];
}
