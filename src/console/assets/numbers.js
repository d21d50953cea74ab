// Numbers as people type them: 12,50 and 12.50, or 1.250,00 and 1,250.00. A browser's own number input guesses.

import { h } from "./dom.js";
import { counted, number } from "./format.js";

/** A number with more digits than this is most likely a barcode. */
const MOST_UNITS = 9999999;

/**
 * @param {string} typed @param {number} decimals the most that it may have
 * @returns {number} NaN unless it can mean only one thing
 */
export function readNumber(typed, decimals) {
  // As in 12€50 or 12 50, which are not 1250.
  if (/\d[\s'’%\p{Sc}]+\d{1,2}(?!\d)/u.test(typed)) return NaN;
  const [, sign, text] = /^([-+−–]?)([\d.,]*\d[.,]?)$/.exec(typed.replace(/[\s'’%\p{Sc}]/gu, "")) || ["", "", ""];
  const inThrees = /^[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*(?:(?!\1)[.,](\d*))?$/.exec(text);
  // As in 1,250, whose mark could stand for either.
  const isOpen = inThrees !== null && inThrees[2] === undefined && inThrees[3] === undefined;
  const isGrouped = inThrees !== null && (!isOpen || decimals === 0);
  if (isOpen && decimals > 0 && (decimals < 3 || inThrees[1] === ",")) return NaN;
  const parts = /^(\d*)(?:[.,](\d*?)0*)?$/.exec(isGrouped ? text.split(inThrees[1]).join("") : text);
  if (text === "" || parts === null || (parts[2] || "").length > decimals) return NaN;
  return Number(`${sign === "" || sign === "+" ? "" : "-"}0${parts[1]}.${parts[2] || 0}`);
}

/** @param {number} before @param {number} after */
export const isFarCount = (before, after) => Math.abs(after - before) > Math.max(100, 5 * Math.min(Math.abs(before), Math.abs(after)));

/**
 * `doubt` says what is odd about a number, if anything is, given the form's other values.
 * @typedef {object} Terms
 * @property {number | string | null} [value] @property {number} [decimals] @property {number} [min] @property {number} [max]
 * @property {(number: number) => string} [show] @property {(number: number, values: Record<string, string>) => string | false} [doubt]
 */

/** @type {WeakMap<Element, (values: Record<string, string>) => {plain: string, doubt?: string | false}>} */
const readers = new WeakMap();

/**
 * An input that shows what it has understood, and refuses what it has not.
 * @param {string} name @param {Terms & Record<string, any>} terms the rest are its attributes
 */
export function numberInput(name, { decimals = 0, min = 0, max = MOST_UNITS, show = number, doubt, ...attributes } = {}) {
  const inputmode = min < 0 ? "text" : decimals > 0 ? "decimal" : "numeric";
  const input = h("input", { name, inputmode, autocomplete: "off", class: "number", ...attributes });
  const isUntouched = () => input.value === input.defaultValue || input.value.trim() === "";
  const read = () => (isUntouched() ? Number(input.value) : readNumber(input.value, decimals));
  function fault() {
    if (isUntouched()) return input.required && input.value.trim() === "" ? "Give a number." : "";
    if (Number.isNaN(read())) return decimals > 0 ? `Write it as 1250 or as 12.5, with at most ${counted(decimals, "decimal")}.` : "Give a whole number.";
    if (Math.abs(read()) > MOST_UNITS && max <= MOST_UNITS) return "That looks like a barcode.";
    return read() < min ? `Give at least ${show(min)}.` : read() > max ? `Give at most ${show(max)}.` : "";
  }
  input.addEventListener("input", () => {
    input.setCustomValidity(fault());
    const understood = isUntouched() || fault() !== "" ? input.value : show(read());
    input.closest(".field")?.setAttribute("data-understood", understood === input.value ? "" : understood);
  });
  readers.set(input, (values) => ({ plain: input.value.trim() === "" ? "" : String(read()), doubt: !isUntouched() && doubt?.(read(), values) }));
  return input;
}

/** @param {HTMLInputElement} input made by `numberInput` @returns {number} 0 if it is empty */
export const numberIn = (input) => Number(readers.get(input)?.({}).plain);

/** @param {HTMLInputElement} input made by `numberInput` @param {number} value */
export function setNumber(input, value) {
  input.value = String(value);
  input.dispatchEvent(new Event("input"));
}

/**
 * Rewrites a form's numbers plainly.
 * @param {HTMLFormElement} element @param {Record<string, string>} values @returns {string[]} what is odd about them
 */
export function readNumbers(element, values) {
  return [...element.querySelectorAll("input")].filter((input) => input.name in values).flatMap((input) => {
    const { plain = input.value, doubt } = readers.get(input)?.(values) || {};
    if (readers.has(input)) values[input.name] = plain;
    return doubt || [];
  });
}

/** @param {string} name @param {number} decimals @param {Terms & Record<string, any>} terms */
export const percentInput = (name, decimals, terms) =>
  numberInput(name, { decimals, max: 100, show: (percent) => `${percent}%`, ...terms });
