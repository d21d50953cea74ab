// A batch of orders: its pick list, its slips, and shipping it with a tracking number for each parcel.

import { stockOf, withQuery } from "./api.js";
import { confirmed } from "./confirm.js";
import { badge, card, failure, fill, h, heading, table } from "./dom.js";
import { codeInput, form } from "./form.js";
import { counted, number, orderLink, product } from "./format.js";
import { levelAt } from "./location-parts.js";
import { customerOf } from "./orders.js";
import { allocatedAt, carrierField, parcel, printButton, shipParcel, slip } from "./parcels.js";

/** @param {any[]} orders @param {string} place */
async function pickList(orders, place) {
  /** @type {Map<string, {sku: string, qty: number, orders: number}>} */
  const picks = new Map();
  for (const { sku, qty } of orders.flatMap((order) => allocatedAt(order, place))) {
    const pick = picks.get(sku) || { sku, qty: 0, orders: 0 };
    picks.set(sku, { sku, qty: pick.qty + qty, orders: pick.orders + 1 });
  }
  const stock = await stockOf([...picks.keys()]);
  const lack = (/** @type {any} */ { sku, qty }) => {
    const onShelf = stock.get(sku)?.tracked ? levelAt(stock.get(sku), place).physical : qty;
    return onShelf < qty && badge(`Only ${number(Math.max(0, onShelf))} on the shelf`, "bad");
  };
  return card("Pick list", table([
    ["Product", (pick) => [product({ sku: pick.sku, name: stock.get(pick.sku)?.name }), lack(pick)]],
    ["Orders", (pick) => number(pick.orders), "num"],
    ["Units", (pick) => number(pick.qty), "num"],
  ], [...picks.values()].sort((a, b) => a.sku.localeCompare(b.sku, undefined, { numeric: true })), ""));
}

/** @param {any[]} orders @param {string} place @param {(done: string) => Promise<void>} finish */
function shipping(orders, place, finish) {
  const rows = orders.map((order) => ({
    order,
    tracking: codeInput({ maxlength: 256, class: "tracking", "aria-label": `Tracking number of order ${order.number}`, autofocus: order === orders[0] }),
    outcome: h("div"),
  }));
  const ship = async (/** @type {Record<string, string>} */ { carrier }) => {
    const left = rows.filter(({ tracking }) => !tracking.disabled);
    const numbers = rows.map(({ tracking }) => tracking.value.trim()).filter(Boolean);
    const twice = numbers.find((one, index) => numbers.indexOf(one) < index);
    if (twice) throw new Error(`Two parcels have the tracking number ${twice}.`);
    const untracked = left.filter(({ tracking }) => tracking.value.trim() === "").length;
    const effect = `Their units leave the shelf for good.${untracked > 0 ? ` There is no tracking number for ${number(untracked)} of them.` : ""}`;
    if (!await confirmed(`Ship ${counted(left.length, "order")}?`, effect)) return;
    for (const { order, tracking, outcome } of left) {
      await shipParcel(order, place, carrier, tracking.value).then(() => {
        tracking.disabled = true;
        fill(outcome, badge("Shipped", "good"));
      }, (error) => fill(outcome, failure(error)));
    }
    const failed = rows.filter(({ tracking }) => !tracking.disabled).length;
    if (failed > 0) throw new Error(`${number(failed)} of them could not be shipped. The others have been.`);
    await finish(`Shipped ${counted(rows.length, "order")}.`);
  };
  return form("card stack", ship,
    h("div", { class: "toolbar" }, carrierField()),
    table([
      ["Order", ({ order, outcome }) => h("div", { class: "product" }, orderLink(order), h("span", { class: "muted" }, customerOf(order)), outcome)],
      ["Tracking number", ({ tracking }) => tracking],
    ], rows, ""),
    h("div", {}, h("button", { class: "primary" }, `Ship ${counted(rows.length, "order")}…`)));
}

/** @type {[string, string][]} */
const STEPS = [["pick", "Pick list"], ["slips", "Slips"], ["ship", "Ship"]];

/**
 * A batch names each order with its version, so that what is shipped is what was on the slip.
 * @param {any[]} orders
 */
export const batchOf = (orders) => orders.map((order) => `${order.number}.${order.rev}`).join("-");

/** @param {any[]} ready all that is to ship from here @param {string} place @param {import("./app.js").Visit} visit */
export async function batchPage(ready, place, { query, again }) {
  const [batch, list] = [query.get("batch") || "", withQuery("#/packing", { location: place })];
  const named = new Set(batch.split("-"));
  const orders = ready.filter((order) => named.has(batchOf([order])));
  const parcels = orders.filter((order) => parcel(order, place).length > 0);
  const [step, title] = STEPS.find(([name]) => name === query.get("step")) || STEPS[0];
  const lost = [...named].map((one) => Number.parseInt(one, 10)).filter((one) => !parcels.some((order) => order.number === one));
  const top = h("div", { class: "stack unprinted" },
    heading(`Batch: ${title.toLowerCase()}`, `${counted(orders.length, "order")} from ${place}.`, h("a", { href: list }, "All orders"), step !== "ship" && printButton("Print")),
    h("div", { class: "tabs", role: "group", "aria-label": "Step" },
      STEPS.map(([name, label]) => h("a", { href: withQuery("#/packing", { location: place, batch, step: name }), "aria-current": name === step && "true" }, label))),
    lost.length > 0 && h("p", { class: "notice warn" },
      `These have changed, been shipped or cannot leave from here alone, and have no slip in this batch: ${lost.join(", ")}.`));
  if (step === "pick") return [top, await pickList(orders, place)];
  if (step === "slips") return [top, ...parcels.map((order) => slip(order, parcel(order, place)))];
  return [top, parcels.length > 0 && shipping(parcels, place, (done) => again(done, list))];
}
