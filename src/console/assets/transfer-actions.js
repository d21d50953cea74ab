// Receiving an open transfer, and cancelling the rest of it.

import { findProduct, ifUnchanged, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { card, field, h } from "./dom.js";
import { carefulButton, form } from "./form.js";
import { number, sum } from "./format.js";
import { isFarCount, numberIn, numberInput, setNumber } from "./numbers.js";
import { scanBox } from "./scanner.js";

/** The units of a line that have not been received. */
export const outstanding = (/** @type {any} */ line) => Math.max(0, line.qty - line.accepted - line.rejected);

/**
 * Refused if the transfer has changed since it was shown, so that two people cannot both record the same box.
 * @param {any} transfer @param {string} action @param {object} request
 */
const act = (transfer, action, request) =>
  write("POST", `/transfers/${encodeURIComponent(transfer.id)}/${action}`, request, ifUnchanged(transfer));

/** @param {any} line @param {number} index @param {boolean} isDelivery a supplier may send more than was announced */
function receiptFields(line, index, isDelivery) {
  const left = outstanding(line);
  const doubt = (/** @type {number} */ typed) => isFarCount(left, Math.max(typed, left)) && `${number(typed)} is far more than the ${number(left)} expected.`;
  const input = (/** @type {string} */ name, /** @type {number | null} */ value) =>
    numberInput(`${name}-${index}`, { max: isDelivery ? undefined : left, value, doubt });
  const [accepted, rejected] = [input("accepted", left), input("rejected", null)];
  // Until someone types or scans how many are accepted, that is all which are not rejected.
  let isTyped = false;
  accepted.addEventListener("input", () => (isTyped = true));
  rejected.addEventListener("input", () => {
    if (!isTyped && rejected.validity.valid) accepted.value = String(Math.max(0, left - numberIn(rejected)));
  });
  const element = h("div", { class: "toolbar" }, field(`${line.sku}: accepted, of ${number(left)}`, accepted), field(`${line.sku}: rejected`, rejected));
  return { sku: line.sku, left, accepted, element };
}

/**
 * The first scan sets every line to nothing, and from then on each adds one.
 * @param {ReturnType<typeof receiptFields>[]} rows @param {boolean} isDelivery @param {AbortSignal} signal
 */
function receiptScanner(rows, isDelivery, signal) {
  let hasBegun = false;
  return scanBox("Scan what has arrived", "was not received", async (code) => {
    const { sku, name } = await findProduct(code);
    const row = rows.find((one) => one.sku === sku);
    if (!row) throw new Error(`${sku} is not expected here.`);
    if (!hasBegun) rows.forEach(({ accepted }) => setNumber(accepted, 0));
    hasBegun = true;
    const units = numberIn(row.accepted) + 1;
    if (units > row.left && !isDelivery) throw new Error(`Only ${number(row.left)} of ${sku} were sent.`);
    setNumber(row.accepted, units);
    return `${name || sku}: ${number(units)} of ${number(row.left)}`;
  }, signal);
}

/** @param {any} transfer @param {import("./app.js").Visit} visit */
export function receiveCard(transfer, { again, signal }) {
  /** @type {any[]} */
  const lines = transfer.items.filter((/** @type {any} */ line) => outstanding(line) > 0);
  const rows = lines.map((line, index) => receiptFields(line, index, transfer.from === null));
  const scanner = receiptScanner(rows, transfer.from === null, signal);
  const receive = async (/** @type {Record<string, string>} */ values) => {
    await scanner.inTurn(async () => {});
    const items = lines
      .map(({ sku }, index) => ({ sku, accepted: numberIn(rows[index].accepted), rejected: Number(values[`rejected-${index}`]) }))
      .filter(({ accepted, rejected }) => accepted + rejected > 0);
    if (items.length === 0) throw new Error("Give a number of units for at least one line.");
    const totals = `${number(sum(items, (item) => item.accepted))} accepted, ${number(sum(items, (item) => item.rejected))} rejected`;
    if (!await confirmed(`Receive these: ${totals}?`, "A receipt cannot be taken back. A later count can correct the stock.")) return;
    await act(transfer, "receipts", { items });
    await again(`Received: ${totals}.`);
  };
  return card("Receive",
    h("p", { class: "muted" }, `Accepted units join the stock at ${transfer.to}. Rejected ones are written off. The rest can be received later.`),
    scanner.element,
    form("stack", receive, rows.map(({ element }) => element),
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
