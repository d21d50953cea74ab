// The forms that change a SKU at one location: a count, an adjustment and safety stock.

import { get, write } from "./api.js";
import { card, field, h } from "./dom.js";
import { form } from "./form.js";
import { number } from "./format.js";
import { MAIN, levelAt, locationField } from "./location-parts.js";
import { isFarCount, numberInput } from "./numbers.js";

/** @param {string} label @param {string} name @param {import("./numbers.js").Terms} terms */
const units = (label, name, terms) => field(label, numberInput(name, { ...terms, required: true }));

/** @param {string} example */
const reasonField = (example) => field("Reason", h("input", { name: "reason", placeholder: example, maxlength: 1000 }));

/** @param {any} stock @param {string[]} names of the shop's locations @param {(done: string) => Promise<void>} again */
export function skuForms(stock, names, again) {
  const path = `/stock/${encodeURIComponent(stock.sku)}`;
  // For a SKU in several places none is chosen beforehand, so that a count cannot land at the wrong one by oversight.
  const chosen = Object.keys(stock.locations).length > 1 ? null : MAIN;
  const at = (/** @type {string} */ name) => (names.length > 1 ? ` at ${name}` : "");
  /**
   * @param {string} title @param {string} hint @param {string} action
   * @param {(values: Record<string, string>) => Promise<string>} submit says what it did @param {HTMLElement[]} fields
   */
  const editor = (title, hint, action, submit, ...fields) => card(title, h("p", { class: "muted" }, hint),
    form("toolbar", async (values) => again(await submit({ location: MAIN, ...values })),
      locationField(`${title} at`, names, { chosen }), fields, h("button", { class: "primary" }, action)));

  let lastRead = stock;
  const count = async (/** @type {Record<string, string>} */ { location, physical, reason }) => {
    const fields = { location, physical: Number(physical), expected_physical: levelAt(lastRead, location).physical, reason: reason || "count" };
    const counted = levelAt(await write("PUT", path, fields).catch(async (error) => {
      // The refusal says what the count is now, so a second try is made knowingly.
      if (error.status === 409) lastRead = await get(path);
      throw error;
    }), location);
    return `Counted${at(location)}: ${number(counted.physical)} on the shelf, ${number(counted.on_hand)} of them unsold.`;
  };
  const adjust = async (/** @type {Record<string, string>} */ { location, delta, reason }) => {
    const adjusted = await write("POST", `${path}/adjustments`, { location, delta: Number(delta), reason: reason || "adjustment" });
    return `Adjusted${at(location)}: ${number(levelAt(adjusted, location).on_hand)} on hand.`;
  };
  const keepBack = async (/** @type {Record<string, string>} */ { location, safety }) => {
    const changed = await write("PUT", path, { location, safety: Number(safety) });
    return `Safety stock${at(location)} is now ${number(levelAt(changed, location).safety)}.`;
  };
  /** @param {(typed: number, now: number) => number} after @returns {import("./numbers.js").Terms["doubt"]} */
  const far = (after) => (typed, { location = MAIN }) => {
    const now = levelAt(stock, location).physical;
    return isFarCount(now, after(typed, now)) && `${number(typed)} is a big step from the ${number(now)} on the shelf${at(location)} now.`;
  };
  return h("div", { class: "thirds" },
    editor("Count", "Every unit on the shelf, including those in carts and those waiting to ship.", "Save count", count,
      units("Units on the shelf", "physical", { doubt: far((typed) => typed) }), reasonField("stocktake")),
    editor("Adjust", "A delivery or a loss.", "Adjust", adjust,
      units("Units, + or −", "delta", { min: -Infinity, doubt: far((typed, now) => now + typed) }), reasonField("delivery")),
    editor("Safety stock", "Units that stay out of carts.", "Set safety stock", keepBack,
      units("Units to keep back", "safety", { doubt: far(Math.max) })));
}
