// Transfers: the list, and one transfer with what has arrived of it.

import { get, withQuery } from "./api.js";
import { card, field, figures, h, heading, select, table } from "./dom.js";
import { form, pagedTable } from "./form.js";
import { day, locationLink, number, skuLink, statusBadge, sum, when } from "./format.js";
import { may } from "./session.js";
import { cancelCard, outstanding, receiveCard } from "./transfer-actions.js";
import { newTransferPage } from "./transfer-form.js";

/** @type {[string, string][]} */
const FILTERS = [["open", "On their way"], ["received", "Received"], ["cancelled", "Cancelled"], ["all", "All"]];

/** @param {any} transfer */
const title = ({ from, to }) => (from === null ? `Delivery to ${to}` : `${from} → ${to}`);

/** @param {any} transfer @param {string} count such as `accepted` */
const units = (transfer, count) => number(sum(transfer.items, (line) => line[count]));

/** @type {import("./app.js").Page} */
export async function transfersPage({ query }) {
  const show = query.get("show") || "open";
  const search = form("toolbar", (values) => void (location.hash = withQuery("#/transfers", values)),
    field("Show", select("show", FILTERS, show)),
    h("button", {}, "Filter"));
  const list = await pagedTable([
    ["Transfer", (transfer) => h("div", { class: "product" },
      h("a", { href: `#/transfers/${encodeURIComponent(transfer.id)}` }, title(transfer)), h("span", { class: "muted" }, transfer.reason))],
    ["Status", (transfer) => statusBadge(transfer.status)],
    ["Made", (transfer) => when(transfer.created_at), "wide"],
    ["Expected", (transfer) => (transfer.expected_at ? day(transfer.expected_at) : "—"), "wide"],
    ["Accepted", (transfer) => units(transfer, "accepted"), "num wide"],
    ["Units", (transfer) => units(transfer, "qty"), "num"],
  ], (after) => get("/transfers", { status: show === "all" ? null : show, after, limit: "50" }),
  show === "open" ? "Nothing is on its way." : "No transfer matches.");
  const create = may("stock") && h("a", { href: "#/transfers/new", class: "button primary" }, "New transfer");
  return [
    heading("Transfers", "Units on their way from another location or a supplier. Newest first.", create),
    h("section", { class: "card" }, search, list),
  ];
}

/** @type {import("./app.js").Page} */
export async function transferPage(visit) {
  if (visit.id === "new") return newTransferPage(visit);
  const transfer = await get(`/transfers/${encodeURIComponent(visit.id)}`);
  const isOpen = transfer.status === "open";
  const rest = transfer.status !== "cancelled" ? "To come" : transfer.from === null ? "Cancelled" : "Sent back";
  const lines = table([
    ["SKU", (line) => skuLink(line.sku)],
    ["Units", (line) => number(line.qty), "num wide"],
    ["Accepted", (line) => number(line.accepted), "num"],
    ["Rejected", (line) => number(line.rejected), "num"],
    [rest, (line) => number(outstanding(line)), "num"],
  ], transfer.items, "It has no lines.");
  return [
    heading(title(transfer), [transfer.reason, transfer.by && `made by ${transfer.by}`].filter(Boolean).join(" · "), statusBadge(transfer.status)),
    figures([
      ["From", transfer.from === null ? "A supplier" : locationLink(transfer.from)],
      ["To", locationLink(transfer.to)],
      ["Units", units(transfer, "qty")],
      [rest, number(sum(transfer.items, outstanding))],
      isOpen && transfer.expected_at ? ["Expected", day(transfer.expected_at)] : ["Made", when(transfer.created_at)],
    ]),
    card("Lines", lines),
    isOpen && may("stock") && receiveCard(transfer, visit),
    isOpen && may("stock") && cancelCard(transfer, visit.again),
  ];
}
