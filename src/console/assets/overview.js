// The first page: today's sales, the orders to ship, what needs a person, and what is happening now.

import { get } from "./api.js";
import { barChart, shareBar } from "./chart.js";
import { badge, card, empty, failure, figures, fill, h, heading, table } from "./dom.js";
import { cartLink, number, orderLink, product, sum } from "./format.js";
import { money } from "./money.js";
import { TIME_ZONE, dayOf, startOf } from "./sales.js";
import { may, session } from "./session.js";
import { shortfall } from "./stock.js";

const SHOWN = 4;
/** Orders to ship are counted up to this. */
const MOST_COUNTED = 100;
/** Five minutes of five seconds each. */
const PERIODS = 60;
const CHARTS = [["held", "Units held"], ["sold", "Units sold"], ["expired", "Carts expired"], ["refused", "Refusals"]];

/** @param {any[]} periods */
function charts(periods) {
  return CHARTS.map(([name, label]) => {
    const past = periods.map((period) => ({ value: period[name], hint: `${new Date(period.at).toLocaleTimeString()}: ${period[name]}` }));
    const bars = [...Array(Math.max(0, PERIODS - past.length)).fill({ value: 0, hint: "Before the service started" }), ...past];
    const description = `${label}: at most ${Math.max(...bars.map(({ value }) => value))} in five seconds`;
    return h("section", { class: `card chart ${name}` },
      h("h2", {}, label), h("strong", {}, number(sum(past, ({ value }) => value))), barChart(bars, description));
  });
}

/** @param {any[]} stock */
function mostWanted(stock) {
  return table([
    ["Product", product],
    ["Share", (item) => shareBar(item.held, stock[0].held), "wide untitled"],
    ["In carts", (item) => number(item.held), "num"],
    ["Available", (item) => (item.tracked ? number(item.available) : "∞"), "num"],
  ], stock.slice(0, 6), "No cart holds anything right now.");
}

/** @param {string} title @param {any[]} items @param {(item: any) => Node[]} row @param {string | null} all a link to the rest */
function concern(title, items, row, all) {
  const rows = (all ? items.slice(0, SHOWN) : items).map((item) => h("li", {}, row(item)));
  const more = all !== null && items.length > SHOWN && h("a", { href: all }, "See all");
  return items.length > 0 && h("div", { class: "concern" }, h("h3", {}, title, more), h("ul", {}, rows));
}

/** @type {Record<string, string>} */
const TROUBLES = { refund_due: "Refund due", refunded_unshipped: "Refunded, not cancelled", disputed: "Disputed", capture_failed: "Not captured" };

/** @param {any[][]} lists */
function attention([shortfalls, low, toRefund, waiting, uncaptured, troubled]) {
  const owed = (/** @type {any} */ cart) => {
    const payments = cart.payments.filter((/** @type {any} */ payment) => payment.state === "needs_refund");
    const amounts = payments.map((/** @type {any} */ payment) => (payment.amount === null ? "Amount unknown" : money(payment.amount, payment.currency || cart.currency)));
    return [cartLink(cart.id), badge(amounts.join(" + "), "bad")];
  };
  const awaited = (/** @type {any} */ order) => {
    const refund = order.refunds.find((/** @type {any} */ one) => one.state === "pending");
    return [orderLink(order), badge(refund ? `Refund of ${money(refund.amount, order.currency)}` : "Capture or void", "warn")];
  };
  const onlyLow = low.filter((item) => !shortfalls.some(({ sku }) => sku === item.sku));
  const concerns = [
    concern("Orders", troubled, (order) => [orderLink(order), badge(TROUBLES[order.attention[0]] || "Look at it", "warn")], "#/orders?show=attention"),
    concern("Payments to refund", toRefund, owed, "#/carts?show=needs_refund"),
    concern("Waiting for the provider", waiting, awaited, "#/orders?show=waiting"),
    concern("Shipped, not captured", uncaptured, (order) => [orderLink(order), badge(money(order.totals.total, order.currency), "warn")], "#/orders?show=uncaptured"),
    concern("Shortfalls", shortfalls, (item) => [product(item), badge(`${number(shortfall(item))} short`, "bad")], null),
    concern("Low stock", onlyLow, (item) => [product(item), badge(`${number(item.available)} left`, "warn")], "#/stock?show=low"),
  ];
  return concerns.some(Boolean) ? concerns : empty("Nothing is short, low or waiting for a refund.");
}

/** @param {any[] | null} sales null for a key that may not see them @param {any} ready a page of the orders to ship */
function today(sales, ready) {
  const currencies = [...new Set([session.currency, ...(sales || []).map(({ currency }) => currency)])];
  const sold = currencies.map((currency) => money(sum((sales || []).filter((one) => one.currency === currency), (one) => one.total - one.credited), currency));
  const toShip = number(ready.items.length) + (ready.next === null ? "" : "+");
  /** @type {[string, import("./dom.js").Child][]} */
  const ofSales = sales ? [["Sales today", h("a", { href: "#/sales" }, sold.join(" + "))], ["Orders today", number(sum(sales, (one) => one.orders))]] : [];
  return figures([...ofSales, ["Orders to ship", h("a", { href: may("ship") ? "#/packing" : "#/orders" }, toShip)]]);
}

/** @type {import("./app.js").Page} */
export async function overviewPage({ signal }) {
  const [trouble, activity, lists] = [h("div"), h("div", { class: "charts" }), h("div", { class: "stack" })];
  const drawActivity = async () => fill(activity, charts((await get("/overview/activity")).periods));
  async function drawLists() {
    const midnight = { from: startOf(dayOf(new Date())).toISOString(), tz: TIME_ZONE };
    const [overview, sales, ready, ...concerns] = await Promise.all([
      get("/overview"),
      may("money") ? get("/reports/sales", midnight) : { items: null },
      get("/orders", { ready: "true", limit: String(MOST_COUNTED) }),
      get("/stock", { low: "true", limit: "20" }),
      get("/carts", { needs_refund: "true", limit: String(SHOWN + 1) }),
      get("/orders", { awaits_provider: "true", limit: String(SHOWN + 1) }),
      get("/orders", { uncaptured: "true", awaits_provider: "false", limit: String(SHOWN + 1) }),
      get("/orders", { attention: "true", limit: String(SHOWN + 1) }),
    ]);
    // Redrawing would take the focus from someone who is using the keyboard.
    if (lists.contains(document.activeElement)) return;
    fill(lists, today(sales.items, ready), h("div", { class: "split even" },
      card("Needs attention", attention([overview.shortfalls, ...concerns.map(({ items }) => items)])),
      card("Most wanted", mostWanted(overview.most_wanted))));
  }
  await Promise.all([drawActivity(), drawLists()]);
  /** @param {() => Promise<void>} draw @param {number} seconds */
  async function keepDrawing(draw, seconds) {
    const notice = trouble.appendChild(h("div"));
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
      if (signal.aborted) return;
      if (!document.hidden) await draw().then(() => fill(notice), (error) => fill(notice, failure(error)));
    }
  }
  keepDrawing(drawActivity, 2);
  keepDrawing(drawLists, 20);
  return [heading("Overview", session.shop_name), trouble, lists, h("p", { class: "muted" }, "The last five minutes, live"), activity];
}
