// A number as a Code 39 barcode, which scanners read without being set up for it.

import { shape } from "./chart.js";

/** A digit is five bars, of which the two wide ones have weights that add up to it. 0 is written as 11. */
const WEIGHTS = [1, 2, 4, 7, 0];
const [NARROW, WIDE, MARGIN] = [1, 3, 12];

/** @param {string} symbol a digit, or the `*` at either end @returns {number[]} the widths of its bars and gaps */
function widths(symbol) {
  const total = Number(symbol) || 11;
  const isWide = (/** @type {number} */ weight) => weight * 2 !== total && WEIGHTS.includes(total - weight);
  return WEIGHTS.flatMap((weight, place) => [isWide(weight) ? WIDE : NARROW, place === (symbol === "*" ? 0 : 1) ? WIDE : NARROW]);
}

/** @param {number} value */
export function barcodeOf(value) {
  let x = MARGIN;
  const bars = [...`*${value}*`].flatMap(widths).flatMap((width, place) => {
    x += width;
    return place % 2 === 0 ? shape("rect", { x: x - width, width, height: 24 }) : [];
  });
  const frame = { viewBox: `0 0 ${x + MARGIN} 24`, width: (x + MARGIN) * 2, height: 48, class: "barcode", role: "img", "aria-label": `Barcode ${value}` };
  return shape("svg", frame, ...bars);
}
