// A small bar chart of the last few minutes.

const SVG = "http://www.w3.org/2000/svg";
const BARS = 60;
const HEIGHT = 100;

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/**
 * The newest bar is on the right.
 * @param {{at: string, value: number}[]} points @param {string} label
 */
export function barChart(points, label) {
  const peak = Math.max(0, ...points.map(({ value }) => value));
  const bars = Array.from({ length: BARS }, (_, slot) => {
    const point = points[slot - BARS + points.length];
    const hasValue = point !== undefined && point.value > 0;
    const height = hasValue ? Math.max(4, (point.value / peak) * HEIGHT) : 2;
    const title = point ? [shape("title", {}, `${new Date(point.at).toLocaleTimeString()}: ${point.value}`)] : [];
    return shape("rect", { x: slot * 10, y: HEIGHT - height, width: 7, height, class: hasValue ? "bar" : "gap" }, ...title);
  });
  const description = `${label}: at most ${peak} in five seconds`;
  const frame = { viewBox: `0 0 ${BARS * 10 - 3} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": description };
  return shape("svg", frame, ...bars);
}
