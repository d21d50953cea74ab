// Bar charts.

import { h } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";
const HEIGHT = 100;

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
export function shape(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * Upright bars, from left to right. A bar's `hint` shows on hover.
 * @param {{value: number, hint: string}[]} bars @param {string} description for those who cannot see it
 */
export function barChart(bars, description) {
  const peak = Math.max(0, ...bars.map(({ value }) => value));
  const shapes = bars.map(({ value, hint }, slot) => {
    const height = value > 0 ? Math.max(4, (value / peak) * HEIGHT) : 2;
    return shape("rect", { x: slot * 10, y: HEIGHT - height, width: 7, height, class: value > 0 ? "bar" : "gap" }, shape("title", {}, hint));
  });
  const frame = { viewBox: `0 0 ${bars.length * 10 - 3} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": description };
  return shape("svg", frame, ...shapes);
}

/**
 * A level bar for a row of a table, whose other cells give the figure.
 * @param {number} value @param {number} max
 */
export const shareBar = (value, max) => h("progress", { max: Math.max(max, 1), value, "aria-hidden": "true" });
