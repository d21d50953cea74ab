// The page that sends a transfer, or announces a delivery.

import { write } from "./api.js";
import { confirmed } from "./confirm.js";
import { card, field, h, heading, select } from "./dom.js";
import { form } from "./form.js";
import { unitList } from "./format.js";
import { editedLines, lineEditor } from "./line-editor.js";
import { locationNames, locationOptions } from "./location-parts.js";

/** @type {import("./app.js").Page} */
export async function newTransferPage({ query, again }) {
  const names = await locationNames();
  const from = select("from", [["", "A supplier"], ...locationOptions(names)], names.length > 1 ? names[0] : "");
  const to = select("to", locationOptions(names), names[1]);

  const send = async (/** @type {Record<string, string>} */ values) => {
    const items = await editedLines(values);
    // Noon is the same day in most of the world.
    const expected = values.expected ? new Date(`${values.expected}T12:00`).toISOString() : null;
    const transfer = { from: values.from || null, to: values.to || names[0], items, expected_at: expected, reason: values.reason || null };
    if (transfer.from && !await confirmed(`Send ${unitList(items)} to ${transfer.to}?`, effect.textContent || "")) return;
    const { id } = await write("POST", "/transfers", transfer);
    await again("The transfer is made.", `#/transfers/${encodeURIComponent(id)}`);
  };
  const [effect, button] = [h("p", { class: "muted" }), h("button", { class: "primary" })];
  function explain() {
    effect.textContent = from.value
      ? `The units leave ${from.value} now, and are on sale nowhere until they are received.`
      : "The units show as incoming, and go on sale when they are received.";
    button.textContent = from.value ? "Send" : "Expect delivery";
  }
  from.addEventListener("change", explain);
  explain();
  return [
    heading("New transfer", names.length > 1 ? "From another location, or from a supplier." : "A delivery from a supplier."),
    form("stack", send,
      card("Details", h("div", { class: "fields" },
        names.length > 1 && [field("From", from), field("To", to)],
        field("Reason", h("input", { name: "reason", placeholder: "weekly refill", maxlength: 1000 })),
        field("Expected on", h("input", { name: "expected", type: "date" })))),
      card("Lines", lineEditor([{ sku: query.get("sku") }])),
      effect,
      h("div", {}, button)),
  ];
}
