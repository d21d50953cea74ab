// Packing one order: its slip, a check of each unit with the scanner, and its shipment.

import { findProduct, get, withQuery } from "./api.js";
import { confirmed } from "./confirm.js";
import { badge, card, field, fill, h, heading, table } from "./dom.js";
import { form } from "./form.js";
import { metadataCard, number, orderLink, unitList } from "./format.js";
import { locationNames } from "./location-parts.js";
import { componentsOf } from "./order-lines.js";
import { allocatedAt, carrierField, parcel, printButton, shipParcel, slip } from "./parcels.js";
import { scanBox } from "./scanner.js";

/** @param {any[]} lines @param {() => void} done @param {AbortSignal} signal */
function parcelCheck(lines, done, signal) {
  /** @type {Map<string, {sku: string, qty: number, scanned: number}>} */
  const units = new Map();
  for (const line of lines) {
    for (const { sku, qty } of componentsOf(line)) units.set(sku, { sku, qty: (units.get(sku)?.qty || 0) + qty * line.qty, scanned: 0 });
  }
  const missing = () => [...units.values()].map(({ sku, qty, scanned }) => ({ sku, qty: qty - scanned })).filter(({ qty }) => qty > 0);
  const list = h("div");
  const redraw = () => fill(list, table([
    ["SKU", ({ sku }) => h("span", { class: "code" }, sku)],
    ["Scanned", ({ qty, scanned }) => badge(`${number(scanned)} of ${number(qty)}`, scanned === qty ? "good" : "plain"), "num"],
  ], [...units.values()], ""));
  redraw();
  const scanner = scanBox("Scan each unit", "does not go in", async (code) => {
    const { sku, name } = await findProduct(code);
    const row = units.get(sku);
    if (!row) throw new Error(`${name || sku} is not in this parcel.`);
    if (row.scanned === row.qty) throw new Error(`The parcel has all of its ${name || sku} already.`);
    row.scanned += 1;
    redraw();
    if (missing().length > 0) return `${name || sku}: ${number(row.scanned)} of ${number(row.qty)}`;
    if (scanner.input.value === "") done();
    return "The parcel is complete.";
  }, signal);
  const warning = () => scanner.inTurn(async () =>
    (missing().length > 0 && [...units.values()].some(({ scanned }) => scanned > 0) ? ` Not scanned yet: ${unitList(missing())}.` : ""));
  return { element: card("Check", scanner.element, list), warning };
}

/** @type {import("./app.js").Page} */
export async function slipPage({ id, query, again, signal }) {
  const [order, names] = await Promise.all([get(`/orders/${encodeURIComponent(id)}`), locationNames()]);
  const place = query.get("location") || names[0];
  const lines = parcel(order, place);
  const tracking = h("input", { name: "tracking", maxlength: 256, autocomplete: "off" });
  const check = parcelCheck(lines, () => tracking.focus(), signal);
  const ship = async (/** @type {Record<string, string>} */ values) => {
    // One unit too many is scanned into this box, as the focus has moved on by then.
    const extra = values.tracking.trim() && await findProduct(values.tracking.trim()).catch(() => null);
    if (extra) {
      tracking.value = "";
      throw new Error(`That was ${extra.name || extra.sku}, and not a tracking number. Is there one too many in the parcel?`);
    }
    const capture = order.capture ? " Their worth is captured from the payment." : "";
    if (!await confirmed(`Ship order ${order.number}?`, `${unitList(lines)} will leave the shelf for good.${capture}${await check.warning()}`)) return;
    await shipParcel(order, place, values.carrier, values.tracking);
    await again(`Order ${order.number}'s parcel is recorded.`, withQuery("#/packing", { location: place }));
  };
  const warnings = [
    lines.length === 0 && allocatedAt(order, place).length > 0 && "A kit's components are at several locations. Bring them together, and ship it from the order's page.",
    order.attention.includes("refunded_unshipped") && "Units of this order were refunded, and are not to be packed.",
    order.on_hold && "This order is on hold.",
    order.status !== "open" && `This order has been ${order.status}.`,
    order.note,
  ];
  return [
    h("div", { class: "stack unprinted" },
      heading(`Pack order ${order.number}`, names.length > 1 && `At ${place}.`, orderLink(order), printButton("Print slip")),
      warnings.map((text) => text && h("p", { class: "notice warn" }, text))),
    h("div", { class: "split even" },
      lines.length > 0 && h("div", { class: "stack unprinted" },
        check.element,
        card("Ship", form("toolbar", ship, carrierField(), field("Tracking number", tracking), h("button", { class: "primary" }, "Mark shipped…")))),
      h("div", { class: "stack" }, slip(order, lines), h("div", { class: "unprinted" }, metadataCard(order.metadata)))),
  ];
}
