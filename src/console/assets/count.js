// Counting a shelf with a barcode scanner that types a code and Enter. Nothing changes until the count is saved.

import { findProduct, findSku, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { card, empty, failure, fill, h, heading, success, table } from "./dom.js";
import { form } from "./form.js";
import { counted, number, product } from "./format.js";
import { levelAt, locationNames, locationTabs } from "./location-parts.js";
import { inPlainWords } from "./messages.js";
import { isFarCount, numberIn, numberInput, setNumber } from "./numbers.js";
import { reclaimNotice } from "./reclaim.js";
import { scanBox } from "./scanner.js";

/** The most that one request may count. */
const MOST_SKUS = 1000;

/**
 * `expected` is what the books said when the SKU was first scanned.
 * @typedef {{sku: string, name: string | null, found: number, expected: number, problem?: string}} Row
 */

/** A count in progress. It outlives a reload, and a visit to another page. */
class Tally {
  /** @param {string} place the location */
  constructor(place) {
    this.place = place;
    /** @type {Row[]} the latest scan first */
    this.rows = JSON.parse(sessionStorage.getItem(`carted-count-${place}`) || "[]");
  }

  /** @param {Row[]} rows */
  keep(rows = this.rows) {
    this.rows = rows;
    sessionStorage.setItem(`carted-count-${this.place}`, JSON.stringify(rows));
  }

  /** @param {string} sku */
  rowOf(sku) {
    return this.rows.find((row) => row.sku === sku);
  }

  /** @param {string} code @returns {Promise<Row>} */
  async lookUp(code) {
    const stock = await findProduct(code);
    if (stock.components) throw new Error("It is a kit. Count its components.");
    return this.rowOf(stock.sku) || { sku: stock.sku, name: stock.name, found: 0, expected: levelAt(stock, this.place).physical };
  }

  /** @param {string} code @returns {Promise<Row>} */
  async add(code) {
    const row = this.rowOf(code) || await this.lookUp(code);
    const others = this.rows.filter((other) => other !== row);
    if (others.length >= MOST_SKUS) throw new Error("Save this count before you scan more products.");
    row.found += 1;
    this.keep([row, ...others]);
    return row;
  }

  /** Rows that are refused stay, with the reason. @returns {Promise<any[]>} the stock of the others */
  async save() {
    const rows = this.rows;
    const items = rows.map(({ sku, found, expected }) => ({ sku, location: this.place, physical: found, expected_physical: expected, reason: "count" }));
    /** @type {any[]} */
    const outcomes = (await write("PATCH", "/stock", { items })).items;
    this.keep(rows.filter((_, index) => outcomes[index].error));
    for (const [index, { error }] of outcomes.entries()) {
      if (!error) continue;
      const isOutdated = error.code === "count_changed";
      rows[index].problem = isOutdated ? "Units were shipped, received or counted since its first scan. Check the shelf, and save again." : inPlainWords(error.detail);
      if (isOutdated) rows[index].expected = levelAt(await findSku(rows[index].sku), this.place).physical;
    }
    this.keep();
    return outcomes.map(({ stock }) => stock).filter(Boolean);
  }
}

/** @param {Row} row */
const difference = ({ found, expected }) => (found === expected ? "—" : (found > expected ? "+" : "") + number(found - expected));

/** @param {Tally} tally @param {ReturnType<typeof scanBox>} scanner @param {() => void} redraw */
function tallyTable(tally, scanner, redraw) {
  const foundInput = (/** @type {Row} */ row) => {
    const input = numberInput("", { value: row.found, required: true, "aria-label": `Units of ${row.sku} found` });
    input.addEventListener("change", () => {
      if (!input.validity.valid) {
        scanner.missed.prepend(failure(`${input.value} will not do for ${row.sku}, which stays at ${number(row.found)}. If that was a scan, it was not counted.`));
        setNumber(input, row.found);
      }
      row.found = numberIn(input);
      tally.keep();
      fill(/** @type {Element} */ (input.parentElement?.nextElementSibling), difference(row));
    });
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      scanner.input.focus();
    });
    return input;
  };
  const remove = (/** @type {Row} */ row) => () => {
    tally.keep(tally.rows.filter((other) => other !== row));
    redraw();
    scanner.input.focus();
  };
  return table([
    ["Product", product],
    ["Expected", (row) => number(row.expected), "num wide"],
    ["Found", foundInput, "num"],
    ["Change", difference, "num"],
    ["Remove", (row) => h("button", { type: "button", click: remove(row), "aria-label": `Remove ${row.sku}` }, "×"), "num untitled"],
  ], tally.rows, "Nothing has been scanned yet.");
}

/** @param {string} place @param {AbortSignal} signal */
function counter(place, signal) {
  const tally = new Tally(place);
  const scanner = scanBox("Scan or type a SKU or barcode", "was not counted", async (code) => {
    const row = await tally.add(code).finally(redraw);
    return `${row.name || row.sku}: ${number(row.found)}`;
  }, signal);
  const [list, saved] = [1, 2].map(() => h("div", { class: "stack" }));
  const saveButton = h("button", { class: "primary" }, "Save count…");
  function redraw() {
    // A number that is being typed is kept.
    if (list.contains(document.activeElement)) scanner.input.focus();
    fill(list, tally.rows.map(({ sku, problem }) => problem && failure(`${sku} was not saved. ${problem}`)), tallyTable(tally, scanner, redraw));
    saveButton.disabled = tally.rows.length === 0;
  }
  redraw();

  const save = async () => {
    await scanner.inTurn(async () => {});
    const differing = tally.rows.filter(({ found, expected }) => found !== expected);
    const far = differing.filter(({ found, expected }) => isFarCount(expected, found)).slice(0, 5)
      .map(({ sku, found, expected }) => ` ${sku} goes from ${number(expected)} to ${number(found)}.`);
    const effect = `The stock changes for ${number(differing.length)} of them.${far.join("")} Products that were not scanned stay as they are.`;
    if (!await confirmed(`Save the count of ${counted(tally.rows.length, "product")}?`, effect)) return;
    const stock = await scanner.inTurn(() => tally.save().finally(redraw));
    const shortage = (/** @type {any} */ one) => {
      const notice = reclaimNotice(one, (done) => {
        /** @type {HTMLElement} */ (notice).replaceWith(success(done));
        scanner.input.focus();
      });
      return notice;
    };
    fill(saved, stock.length > 0 && success(`Counted ${counted(stock.length, "product")}.`), stock.map(shortage));
    scanner.clear();
  };
  return [
    saved,
    h("section", { class: "card" }, scanner.element),
    card("Scanned", form("stack", () => save().finally(() => scanner.input.focus()), list, h("div", {}, saveButton))),
  ];
}

/** @type {import("./app.js").Page} */
export async function countPage({ query, signal }) {
  const names = await locationNames();
  // With several, none is chosen beforehand, so that a count cannot land at the wrong one by oversight.
  const place = names.length === 1 ? names[0] : names.find((name) => name === query.get("location"));
  return [
    heading("Count a shelf", "Scan every unit, including those in carts and those waiting to ship."),
    locationTabs("#/count", names, place || null),
    ...(place ? counter(place, signal) : [empty("Choose the location that you are counting.")]),
  ];
}
