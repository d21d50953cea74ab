// Receiving an open transfer, and cancelling the rest of it.

import { write } from "./api.js";
import { carefulButton, confirmed } from "./confirm.js";
import { card, field, form, h } from "./dom.js";
import { number, sum } from "./format.js";

/** The units of a line that have not been received. */
export const outstanding = (/** @type {any} */ line) => Math.max(0, line.qty - line.accepted - line.rejected);

/**
 * Refused if the transfer has changed since it was shown, so that two people cannot both record the same box.
 * @param {any} transfer @param {string} action @param {object} request
 */
const act = (transfer, action, request) =>
  write("POST", `/transfers/${encodeURIComponent(transfer.id)}/${action}`, request, { "If-Match": `"${transfer.rev}"` });

/** @param {any} line @param {number} index @param {boolean} isDelivery a supplier may send more than was announced */
function receiptFields(line, index, isDelivery) {
  const left = outstanding(line);
  const input = (/** @type {string} */ name, /** @type {number | null} */ value) =>
    h("input", { name: `${name}-${index}`, type: "number", min: 0, max: isDelivery ? null : left, step: 1, value });
  const [accepted, rejected] = [input("accepted", left), input("rejected", null)];
  // Until someone types how many are accepted, that is all which are not rejected.
  let isTyped = false;
  accepted.addEventListener("input", () => (isTyped = true));
  rejected.addEventListener("input", () => {
    if (!isTyped) accepted.value = String(Math.max(0, left - Number(rejected.value)));
  });
  return h("div", { class: "toolbar" }, field(`${line.sku}: accepted, of ${number(left)}`, accepted), field(`${line.sku}: rejected`, rejected));
}

/** @param {any} transfer @param {(done: string) => Promise<void>} again */
export function receiveCard(transfer, again) {
  /** @type {any[]} */
  const lines = transfer.items.filter((/** @type {any} */ line) => outstanding(line) > 0);
  const receive = async (/** @type {Record<string, string>} */ values) => {
    const items = lines
      .map(({ sku }, index) => ({ sku, accepted: Number(values[`accepted-${index}`]), rejected: Number(values[`rejected-${index}`]) }))
      .filter(({ accepted, rejected }) => accepted + rejected > 0);
    if (items.length === 0) throw new Error("Give a number of units for at least one line.");
    const totals = `${number(sum(items, (item) => item.accepted))} accepted, ${number(sum(items, (item) => item.rejected))} rejected`;
    if (!await confirmed(`Receive these: ${totals}?`, "A receipt cannot be taken back. A later count can correct the stock.")) return;
    await act(transfer, "receipts", { items });
    await again(`Received: ${totals}.`);
  };
  return card("Receive",
    h("p", { class: "muted" }, `Accepted units join the stock at ${transfer.to}. Rejected ones are written off. The rest can be received later.`),
    form("stack", receive, lines.map((line, index) => receiptFields(line, index, transfer.from === null)),
      h("div", {}, h("button", { class: "primary" }, "Receive…"))));
}

/** @param {any} transfer @param {(done: string) => Promise<void>} again */
export function cancelCard(transfer, again) {
  const fate = transfer.from === null ? "is no longer expected" : `goes back to ${transfer.from}`;
  const effect = `What is still to come, ${number(sum(transfer.items, outstanding))} in all, ${fate}.`;
  return card("Cancel", h("p", { class: "muted" }, "What has been received stays."), carefulButton("Cancel the rest", "Cancel the rest?", effect, async () => {
    await act(transfer, "cancel", {});
    await again("The transfer is cancelled.");
  }));
}
