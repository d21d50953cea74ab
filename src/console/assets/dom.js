// Building pages. Text only ever becomes a text node, so nothing that a shop stores can turn into markup.

/** @typedef {Node | string | number | null | undefined | false} Leaf */
/** @typedef {Leaf | Leaf[]} Child */

/** @param {Child[]} children @returns {(Node | string)[]} */
function nodes(children) {
  const shown = children.flat().filter((child) => child !== null && child !== undefined && child !== false);
  return shown.map((child) => (child instanceof Node ? child : String(child)));
}

/**
 * An element. Attributes whose values are functions are event listeners.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, any>} attributes @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

/** @param {Element} element @param {Child[]} children */
export function fill(element, ...children) {
  element.replaceChildren(...nodes(children));
}

/** @param {string} title @param {Child} subtitle @param {Child[]} actions */
export function heading(title, subtitle, ...actions) {
  document.title = `${title} · carted`;
  return h("header", { class: "heading" },
    h("div", {}, h("h1", { tabindex: -1 }, title), h("p", { class: "muted" }, subtitle)),
    h("div", { class: "row" }, ...actions));
}

/** @param {string} title @param {Child[]} children */
export const card = (title, ...children) => h("section", { class: "card" }, h("h2", {}, title), ...children);

/** @param {string} text @param {string} tone */
export const badge = (text, tone) => h("span", { class: `badge ${tone}` }, text);

/** @param {Child[]} text */
export const empty = (...text) => h("p", { class: "empty" }, ...text);

/** @param {unknown} error */
export const failure = (error) => h("p", { class: "notice bad", role: "alert" }, error instanceof Error ? error.message : String(error));

/** @param {string} text what has just been done */
export const success = (text) => h("p", { class: "notice good", role: "status" }, text);

/** @param {string} label @param {HTMLElement} control */
export const field = (label, control) => h("label", { class: "field" }, h("span", {}, label), control);

/** @param {string} name @param {[string, string][]} options values and labels @param {string | null} chosen */
export const select = (name, options, chosen = null) =>
  h("select", { name }, options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)));

/** @param {[string, Child][]} pairs */
export const figures = (pairs) =>
  h("dl", { class: "figures" }, pairs.map(([label, value]) => h("div", {}, h("dt", {}, label), h("dd", {}, value))));

/**
 * A column's title, its cell for an item, and its class: `num` aligns right, `wide` is left out on a phone, and
 * `untitled` shows the title only to a screen reader.
 * @typedef {[string, (item: any) => Child, string?]} Column
 */

/** @param {Column[]} columns @param {any[]} items @param {Child} none what to say if there are no items */
export function table(columns, items, none) {
  if (items.length === 0) return empty(none);
  const row = (/** @type {any} */ item) => h("tr", {}, columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item))));
  return h("div", { class: "scroll" }, h("table", {},
    h("thead", {}, h("tr", {}, columns.map(([title, , kind]) => h("th", { scope: "col", class: kind }, h("span", {}, title))))),
    h("tbody", {}, items.map(row))));
}

/**
 * Puts a notice on whichever page is shown, for work that ends after its own page was left.
 * @param {HTMLElement} notice
 */
export const announce = (notice) => document.querySelector("main > *")?.after(notice);

/** @param {string} label @param {Record<string, any>} attributes of its checkbox */
export const tick = (label, attributes) => h("label", { class: "tick" }, h("input", { type: "checkbox", ...attributes }), label);

/**
 * Lets the "/" key lead to a search box from wherever nothing is being typed.
 * @param {string} selector
 */
export function focusOnSlash(selector) {
  window.addEventListener("keydown", (event) => {
    const box = document.querySelector(selector);
    if (event.key !== "/" || !(box instanceof HTMLInputElement) || document.activeElement?.matches("input, select")) return;
    event.preventDefault();
    box.focus();
    box.select();
  });
}
