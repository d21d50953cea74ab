// Counting a shelf with a barcode scanner that types a SKU and Enter. Nothing changes until the count is saved.

import { findSku, get, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { card, empty, failure, field, fill, form, h, heading, success, table } from "./dom.js";
import { counted, number, product } from "./format.js";
import { levelAt, locationNames, locationTabs } from "./location-parts.js";
import { reclaimNotice } from "./reclaim.js";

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
    const stock = await findSku(code) || await inOtherCase(code);
    if (!stock) throw new Error("No product has that SKU.");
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
      rows[index].problem = isOutdated ? "Units were shipped, received or counted since its first scan. Check the shelf, and save again." : error.detail;
      if (isOutdated) rows[index].expected = levelAt(await findSku(rows[index].sku), this.place).physical;
    }
    this.keep();
    return outcomes.map(({ stock }) => stock).filter(Boolean);
  }
}

/**
 * With caps lock on, a scanner types in the other case.
 * @param {string} code
 */
async function inOtherCase(code) {
  /** @type {any[]} */
  const found = (await get("/search", { q: code })).stock;
  const alike = found.filter(({ sku }) => sku.toLowerCase() === code.toLowerCase());
  return alike.length === 1 ? alike[0] : null;
}

/** @param {Row} row */
const difference = ({ found, expected }) => (found === expected ? "—" : (found > expected ? "+" : "") + number(found - expected));

/** @param {Tally} tally @param {HTMLElement} scanner @param {() => void} redraw */
function tallyTable(tally, scanner, redraw) {
  const foundInput = (/** @type {Row} */ row) => {
    const input = h("input", { type: "number", min: 0, max: 1000000, step: 1, value: row.found, required: true, "aria-label": `Units of ${row.sku} found` });
    input.addEventListener("change", () => {
      // What is too large is most likely a barcode that was scanned into this box.
      if (!input.validity.valid) input.valueAsNumber = row.found;
      row.found = input.valueAsNumber;
      tally.keep();
      fill(/** @type {Element} */ (input.parentElement?.nextElementSibling), difference(row));
    });
    input.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      scanner.focus();
    });
    return input;
  };
  const remove = (/** @type {Row} */ row) => () => {
    tally.keep(tally.rows.filter((other) => other !== row));
    redraw();
    scanner.focus();
  };
  return table([
    ["Product", product],
    ["Expected", (row) => number(row.expected), "num wide"],
    ["Found", foundInput, "num"],
    ["Change", difference, "num"],
    ["Remove", (row) => h("button", { type: "button", click: remove(row), "aria-label": `Remove ${row.sku}` }, "×"), "num untitled"],
  ], tally.rows, "Nothing has been scanned yet.");
}

/** @param {string} place */
function counter(place) {
  const tally = new Tally(place);
  const scanner = h("input", { name: "code", autofocus: true, autocomplete: "off", autocapitalize: "none", spellcheck: "false", enterkeyhint: "enter" });
  const [latest, missed, list, saved] = [h("p", { role: "status" }), ...[1, 2, 3].map(() => h("div", { class: "stack" }))];
  const saveButton = h("button", { class: "primary" }, "Save count…");
  function redraw() {
    fill(list, tally.rows.map(({ sku, problem }) => problem && failure(`${sku} was not saved. ${problem}`)), tallyTable(tally, scanner, redraw));
    saveButton.disabled = tally.rows.length === 0;
  }
  redraw();

  // A scanner is quicker than a look-up, so scans wait their turn while the box is free for the next.
  let turn = Promise.resolve();
  /** @template T @param {() => Promise<T>} work */
  function inTurn(work) {
    const done = turn.then(work).finally(redraw);
    turn = done.then(() => {}, () => {});
    return done;
  }
  const scan = (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    const code = scanner.value.trim();
    scanner.value = "";
    scanner.focus();
    if (code === "") return;
    inTurn(() => tally.add(code)).then(
      (row) => fill(latest, `${row.name || row.sku}: ${number(row.found)}`),
      (error) => missed.prepend(failure(`${code} was not counted. ${error.message}`)),
    );
  };

  const save = async () => {
    await turn;
    const differing = tally.rows.filter(({ found, expected }) => found !== expected).length;
    const effect = `The stock changes for ${number(differing)} of them. Products that were not scanned stay as they are.`;
    if (!await confirmed(`Save the count of ${counted(tally.rows.length, "product")}?`, effect)) return;
    const stock = await inTurn(() => tally.save());
    const shortage = (/** @type {any} */ one) => {
      const notice = reclaimNotice(one, (done) => {
        /** @type {HTMLElement} */ (notice).replaceWith(success(done));
        scanner.focus();
      });
      return notice;
    };
    fill(saved, stock.length > 0 && success(`Counted ${counted(stock.length, "product")}.`), stock.map(shortage));
    [latest, missed].forEach((element) => fill(element));
  };
  return [
    saved,
    h("section", { class: "card" },
      h("form", { class: "toolbar", submit: scan }, field("Scan or type a SKU", scanner), h("button", {}, "Add one")), latest, missed),
    card("Scanned", form("stack", () => save().finally(() => scanner.focus()), list, h("div", {}, saveButton))),
  ];
}

/** @type {import("./app.js").Page} */
export async function countPage({ query }) {
  const names = await locationNames();
  // With several, none is chosen beforehand, so that a count cannot land at the wrong one by oversight.
  const place = names.length === 1 ? names[0] : names.find((name) => name === query.get("location"));
  return [
    heading("Count a shelf", "Scan every unit, including those in carts and those waiting to ship."),
    locationTabs("#/count", names, place || null),
    ...(place ? counter(place) : [empty("Choose the location that you are counting.")]),
  ];
}
