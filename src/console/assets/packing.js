// Packing at one location: a pick list for all that is to ship from there, and a packing slip for each order.

import { get, getAll, stockOf, withQuery, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { badge, card, empty, field, form, h, heading, table } from "./dom.js";
import { addressLines, counted, lineProduct, metadataCard, number, orderLink, product, sum, unitList, when } from "./format.js";
import { levelAt, locationNames, locationTabs } from "./location-parts.js";

const MOST_ORDERS = 2000;

/**
 * What is to be picked for an order here. Units that were refunded stay allocated until they are cancelled, and
 * those that are backordered until they arrive.
 * @param {any} order @param {string} place @returns {{sku: string, qty: number}[]}
 */
function allocatedAt(order, place) {
  const unitsOf = (/** @type {string} */ sku) => sum(order.items, (line) =>
    line.to_ship * sum(line.components || [{ sku: line.sku, qty: 1 }], (piece) => (piece.sku === sku ? piece.qty : 0)));
  const isWhole = order.items.every((/** @type {any} */ line) => line.to_ship === line.qty - line.shipped - line.cancelled);
  /** @type {{sku: string, location: string, qty: number}[]} */
  const onShelf = order.allocations.map((/** @type {any} */ one) =>
    ({ ...one, qty: one.qty - sum(order.backorders, ({ sku, location, qty }) => (sku === one.sku && location === one.location ? qty : 0)) }));
  const earlier = (/** @type {string} */ sku) => sum(onShelf, (one) => (one.sku === sku && one.location < place ? one.qty : 0));
  return onShelf.filter((allocation) => allocation.location === place)
    .map(({ sku, qty }) => ({ sku, qty: isWhole ? qty : Math.min(qty, unitsOf(sku) - earlier(sku)) }))
    .filter(({ qty }) => qty > 0);
}

/**
 * The order's lines, with the units that go in this location's parcel. The lines are shared out among all its
 * locations in a fixed order, so that no two slips have the same unit. A kit goes first, and only where it is whole.
 * @param {any} order @param {string} place @returns {any[]}
 */
function parcel(order, place) {
  /** @type {{line: any, left: number, here: number}[]} */
  const shares = order.items.map((/** @type {any} */ line) => ({ line, left: line.to_ship, here: 0 }));
  /** @type {string[]} */
  const locations = [...new Set(order.allocations.map((/** @type {any} */ { location }) => location))].sort();
  for (const location of locations) {
    const units = new Map(allocatedAt(order, location).map(({ sku, qty }) => [sku, qty]));
    for (const share of [...shares.filter(({ line }) => line.components), ...shares.filter(({ line }) => !line.components)]) {
      /** @type {{sku: string, qty: number}[]} */
      const pieces = share.line.components || [{ sku: share.line.sku, qty: 1 }];
      const qty = Math.min(share.left, ...pieces.map((piece) => Math.floor((units.get(piece.sku) || 0) / piece.qty)));
      pieces.forEach((piece) => units.set(piece.sku, (units.get(piece.sku) || 0) - piece.qty * qty));
      share.left -= qty;
      if (location === place) share.here = qty;
    }
  }
  return shares.filter(({ here }) => here > 0).map(({ line, here }) => ({ ...line, qty: here }));
}

/** @param {any} order @param {any[]} lines */
function slip(order, lines) {
  const paid = new Date(order.created_at).toLocaleDateString(undefined, { dateStyle: "long" });
  return h("section", { class: "card slip" },
    h("h2", {}, `Packing slip: order ${order.number}`),
    h("p", { class: "muted" }, [`Ordered ${paid}`, order.customer_id].filter(Boolean).join(" · ")),
    order.ship_to && addressLines(order.ship_to),
    table([["Product", lineProduct], ["Units", (line) => number(line.qty), "num"]], lines, "Nothing can be shipped from here alone."),
    lines.length > 0 && sum(lines, (line) => line.qty) < sum(order.items, (line) => line.to_ship + line.backordered)
      && h("p", {}, "The rest of the order comes separately."));
}

/** @param {string} label */
const printButton = (label) => h("button", { click: () => window.print() }, label);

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

/** @type {import("./app.js").Page} */
export async function packingPage({ query }) {
  const names = await locationNames();
  const place = names.find((name) => name === query.get("location")) || names[0];
  const { items, isWhole } = await getAll("/orders", { ready: "true", location: place }, MOST_ORDERS);
  const [orders, from] = [items.reverse().filter((order) => allocatedAt(order, place).length > 0), names.length > 1 ? ` from ${place}` : ""];
  const address = (/** @type {string} */ path, more = {}) => withQuery(`#/packing${path}`, { location: place, ...more });
  const [summary, tabs] = [`${counted(orders.length, "order")} to ship${from}, oldest first.`, locationTabs("#/packing", names, place)];
  if (orders.length === 0) return [heading("Packing", ""), tabs, empty(`Nothing is waiting to be shipped${from}.`)];
  const cut = !isWhole && h("p", { class: "notice warn" }, "These are only the newest. Older orders come into the list as these are shipped.");
  if (query.has("slips")) {
    const slips = orders.map((order) => [order, parcel(order, place)]).filter(([, lines]) => lines.length > 0);
    return [h("div", { class: "unprinted" }, heading("Packing slips", summary, h("a", { href: address("") }, "Pick list"), printButton("Print")), cut),
      ...slips.map(([order, lines]) => slip(order, lines))];
  }
  const pack = (/** @type {any} */ order) =>
    h("a", { href: address(`/${encodeURIComponent(order.id)}`), class: "button", autofocus: order === orders[0] && query.has("next") }, "Pack",
      h("span", { class: "unseen" }, ` order ${order.number}`));
  return [
    heading("Packing", summary, h("a", { href: address("", { slips: "all" }) }, "All slips"), printButton("Print")),
    tabs,
    cut,
    h("div", { class: "split even" }, await pickList(orders, place), card("Orders", table([
      ["Order", (order) => h("div", { class: "product" }, orderLink(order), h("span", { class: "muted" }, unitList(allocatedAt(order, place))))],
      ["Made", (order) => when(order.created_at), "wide"],
      ["Pack", pack, "num untitled unprinted"],
    ], orders, ""))),
  ];
}

/** @type {import("./app.js").Page} */
export async function slipPage({ id, query, again }) {
  const [path, names] = [`/orders/${encodeURIComponent(id)}`, await locationNames()];
  const [order, place] = [await get(path), query.get("location") || names[0]];
  const lines = parcel(order, place);
  const ship = async (/** @type {Record<string, string>} */ { carrier, tracking }) => {
    const money = order.capture ? " Their worth is captured from the payment." : "";
    if (!await confirmed(`Ship order ${order.number}?`, `${unitList(lines)} will leave the shelf for good.${money}`)) return;
    const shipment = { items: lines.map(({ id, qty }) => ({ id, qty })), location: place, carrier: carrier || null, tracking: tracking || null };
    // Refused if someone else has packed or cancelled any of it since the slip was shown.
    await write("POST", `${path}/shipments`, shipment, { "If-Match": `"${order.rev}"` });
    sessionStorage.setItem("carted-carrier", carrier);
    await again(`Order ${order.number}'s parcel is recorded.`, withQuery("#/packing", { location: place, next: "true" }));
  };
  const isSplit = lines.length === 0 && allocatedAt(order, place).length > 0;
  return [
    h("div", { class: "unprinted" }, heading(`Pack order ${order.number}`, names.length > 1 && `At ${place}.`, orderLink(order), printButton("Print slip"))),
    slip(order, lines),
    h("div", { class: "stack unprinted" },
      isSplit && h("p", { class: "notice warn" }, "A kit's components are at several locations. Bring them together, and ship it from the order's page."),
      metadataCard(order.metadata),
      lines.length > 0 && card("Ship", form("toolbar", ship,
        field("Carrier", h("input", { name: "carrier", maxlength: 256, value: sessionStorage.getItem("carted-carrier") })),
        field("Tracking number", h("input", { name: "tracking", maxlength: 256, autocomplete: "off" })),
        h("button", { class: "primary" }, "Mark shipped…")))),
  ];
}
