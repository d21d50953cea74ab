// Forms, and the slips of the hand that all of them guard against.

import { confirmed } from "./confirm.js";
import { announce, failure, fill, h, table } from "./dom.js";
import { readNumbers } from "./numbers.js";

/**
 * A form that shows its own failure. It cannot be sent again while it is at work, nor by the second half of a double
 * click. Its numbers reach `submit` written plainly, and one that is far from what it was is asked about first.
 * @param {string} kind @param {(values: Record<string, string>) => Promise<unknown> | void} submit
 * @param {import("./dom.js").Child[]} children
 */
export function form(kind, submit, ...children) {
  const outcome = h("div", { class: "outcome" });
  const element = h("form", { class: kind }, ...children, outcome);
  element.addEventListener("click", (event) => {
    if (event.detail > 1 && event.target instanceof HTMLButtonElement) event.preventDefault();
  });
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    fill(outcome);
    try {
      const values = /** @type {Record<string, string>} */ (Object.fromEntries(new FormData(element)));
      const doubts = readNumbers(element, values);
      if (doubts.length === 0 || await confirmed("Is that number right?", doubts.join(" "))) await submit(values);
    } catch (error) {
      if (element.isConnected) fill(outcome, failure(error));
      else announce(failure(`On the page that you left: ${error instanceof Error ? error.message : error}`));
    }
    element.removeAttribute("aria-busy");
  });
  return element;
}

/**
 * A button that asks before it acts.
 * @param {string} label @param {string} question @param {string} effect @param {() => Promise<void>} act
 */
export const carefulButton = (label, question, effect, act) => form("", async () => {
  if (await confirmed(question, effect)) await act();
}, h("button", {}, `${label}…`));

/**
 * An input for a code. A scanner ends with Enter, which here goes on to the form's next field and sends nothing.
 * @param {Record<string, any>} attributes
 */
export function codeInput(attributes) {
  const input = h("input", { autocomplete: "off", autocapitalize: "none", spellcheck: "false", ...attributes });
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    const controls = [...input.form?.querySelectorAll("input:enabled, button.primary") || []];
    /** @type {HTMLElement | undefined} */ (controls[controls.indexOf(input) + 1])?.focus();
  });
  return input;
}

/**
 * A table that fetches a page at a time.
 * @param {import("./dom.js").Column[]} columns @param {(after: string | null) => Promise<any>} fetchPage
 * @param {import("./dom.js").Child} none
 */
export async function pagedTable(columns, fetchPage, none) {
  const element = h("div");
  /** @type {any[]} */
  const items = [];
  /** @param {string | null} after */
  async function more(after) {
    const page = await fetchPage(after);
    items.push(...page.items);
    const button = page.next !== null && form("more", () => more(page.next), h("button", {}, "Show more"));
    fill(element, table(columns, items, none), button);
  }
  await more(null);
  return element;
}

/**
 * For `pagedTable`: a list that has been fetched whole.
 * @param {any[]} all
 */
export const pagesOf = (all) => async (/** @type {string | null} */ after) => {
  const end = Number(after) + 50;
  return { items: all.slice(Number(after), end), next: end < all.length ? String(end) : null };
};
