// The page that sends a transfer, or announces a delivery.

import { write } from "./api.js";
import { card, field, form, h, heading, select } from "./dom.js";
import { locationNames, locationOptions } from "./location-parts.js";

/** @type {import("./app.js").Page} */
export async function newTransferPage({ query, again }) {
  const names = await locationNames();
  const from = select("from", [["", "A supplier"], ...locationOptions(names)], names.length > 1 ? names[0] : "");
  const to = select("to", locationOptions(names), names[1]);

  const lines = h("div", { class: "stack" });
  let nextLine = 0;
  /** @param {string | null} value its SKU */
  function addLine(value) {
    const id = nextLine++;
    const sku = h("input", { name: `sku-${id}`, value, required: true, autocapitalize: "none", spellcheck: "false" });
    const line = h("div", { class: "toolbar" },
      field("SKU", sku),
      field("Units", h("input", { name: `qty-${id}`, type: "number", min: 1, step: 1, required: true })),
      id > 0 && h("button", { type: "button", click: () => line.remove() }, "Remove"));
    lines.append(line);
    sku.focus();
  }
  addLine(query.get("sku"));

  const send = async (/** @type {Record<string, string>} */ values) => {
    const items = Object.keys(values).filter((name) => name.startsWith("sku-"))
      .map((name) => ({ sku: values[name], qty: Number(values[name.replace("sku", "qty")]) }));
    // Noon is the same day in most of the world.
    const expected = values.expected ? new Date(`${values.expected}T12:00`).toISOString() : null;
    const transfer = { from: values.from || null, to: values.to || names[0], items, expected_at: expected, reason: values.reason || null };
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
      card("Lines", lines, h("div", {}, h("button", { type: "button", click: () => addLine(null) }, "Add a line"))),
      effect,
      h("div", {}, button)),
  ];
}
