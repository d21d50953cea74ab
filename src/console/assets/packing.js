// Packing at one location: the orders that are to ship from there, of which staff pack one or choose a batch.

import { get, getAll, withQuery } from "./api.js";
import { batchOf, batchPage } from "./batch.js";
import { empty, h, heading } from "./dom.js";
import { pagedTable, pagesOf } from "./form.js";
import { counted, number, orderLink, unitList, when } from "./format.js";
import { locationNames, locationTabs } from "./location-parts.js";
import { customerOf } from "./orders.js";
import { allocatedAt } from "./parcels.js";
import { scanBox } from "./scanner.js";

const MOST_ORDERS = 2000;
const USUAL_BATCH = 20;

/** @type {import("./app.js").Page} */
export async function packingPage(visit) {
  const names = await locationNames();
  const place = names.find((name) => name === visit.query.get("location")) || names[0];
  const { items, isWhole } = await getAll("/orders", { ready: "true", location: place }, MOST_ORDERS);
  const [orders, from] = [items.reverse().filter((order) => allocatedAt(order, place).length > 0), names.length > 1 ? ` from ${place}` : ""];
  if (visit.query.has("batch")) return batchPage(orders, place, visit);
  const tabs = locationTabs("#/packing", names, place);
  if (orders.length === 0) return [heading("Packing", ""), tabs, empty(`Nothing is waiting to be shipped${from}.`)];

  const addressOf = (/** @type {any} */ order) => withQuery(`#/packing/${encodeURIComponent(order.id)}`, { location: place });
  const scanner = scanBox("Scan a slip, or type an order's number", "was not opened", async (code) => {
    const digits = code.replace("#", "");
    const [order] = /^\d{1,15}$/.test(digits) ? (await get("/orders", { number: digits })).items : [];
    if (!order) throw new Error("No order has that number.");
    location.hash = addressOf(order);
    return "";
  }, visit.signal);

  /** @type {Set<any>} */
  const ticked = new Set();
  const begin = h("a", { class: "button primary" });
  function showBatch() {
    const batch = ticked.size > 0 ? orders.filter((order) => ticked.has(order)) : orders.slice(0, USUAL_BATCH);
    begin.href = withQuery("#/packing", { location: place, batch: batchOf(batch) });
    begin.textContent = `Start a batch of the ${number(batch.length)} ${ticked.size > 0 ? "ticked" : "oldest"}`;
  }
  showBatch();
  const box = (/** @type {any} */ order) => h("input", {
    type: "checkbox", checked: ticked.has(order), "aria-label": `Order ${order.number}`,
    change: () => {
      if (!ticked.delete(order)) ticked.add(order);
      showBatch();
    },
  });
  const list = await pagedTable([
    ["In the batch", box, "untitled choice"],
    ["Order", (order) => h("div", { class: "product" }, orderLink(order), h("span", { class: "muted" }, unitList(allocatedAt(order, place))))],
    ["Customer", customerOf, "value wide"],
    ["Made", (order) => when(order.created_at), "wide"],
    ["Pack", (order) => h("a", { href: addressOf(order), class: "button" }, "Pack", h("span", { class: "unseen" }, ` order ${order.number}`)), "num untitled"],
  ], pagesOf(orders), "");
  return [
    heading("Packing", `${counted(orders.length, "order")} to ship${from}, oldest first.`, begin),
    tabs,
    !isWhole && h("p", { class: "notice warn" }, "These are only the newest. Older orders come into the list as these are shipped."),
    h("section", { class: "card" }, scanner.element, list),
  ];
}
