// A barcode scanner types a code and Enter, wherever the focus happens to be.

import { failure, field, fill, h } from "./dom.js";

/** A scanner's keys follow each other within this many milliseconds, and a person's do not. */
const LONGEST_GAP = 40;
const SHORTEST_CODE = 4;

/**
 * Takes the page's scans in turn, also those made while the focus is on nothing, on a button or in a number.
 * @param {string} label @param {string} refused such as "was not counted"
 * @param {(code: string) => Promise<string>} take says what it did @param {AbortSignal} signal
 */
export function scanBox(label, refused, take, signal) {
  const input = h("input", { autofocus: true, autocomplete: "off", autocapitalize: "none", spellcheck: "false", enterkeyhint: "enter" });
  const [latest, missed] = [h("p", { role: "status", class: "scanned" }), h("div", { class: "stack" })];
  // A scanner is quicker than a look-up, so scans wait their turn while the box is free for the next.
  let turn = Promise.resolve();
  /** @template T @param {() => Promise<T>} work */
  function inTurn(work) {
    const done = turn.then(work);
    turn = done.then(() => {}, () => {});
    return done;
  }
  /** @param {string} code */
  function scan(code) {
    input.value = "";
    input.focus({ preventScroll: true });
    if (code === "") return;
    inTurn(() => take(code)).then((done) => fill(latest, done), (error) => missed.prepend(failure(`${code} ${refused}. ${error.message}`)));
  }

  let burst = { text: "", at: 0, before: "" };
  window.addEventListener("keydown", (event) => {
    const { key, target, timeStamp } = event;
    if (!input.isConnected || document.querySelector("dialog") || event.ctrlKey || event.metaKey) return;
    const isQuick = timeStamp - burst.at < LONGEST_GAP;
    if (!(target instanceof HTMLInputElement) || target.type === "checkbox") {
      if (key.length === 1 && key !== " " && key !== "/") input.focus({ preventScroll: true });
    } else if (target.matches(".number") && key.length === 1) {
      burst = { text: isQuick ? burst.text + key : key, at: timeStamp, before: isQuick ? burst.before : target.value };
    } else if (target.matches(".number") && key === "Enter" && isQuick && burst.text.length >= SHORTEST_CODE) {
      event.preventDefault();
      event.stopPropagation();
      target.value = burst.before;
      ["input", "change"].forEach((kind) => target.dispatchEvent(new Event(kind)));
      scan(burst.text.trim());
    }
  }, { signal, capture: true });

  const submit = (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    scan(input.value.trim());
  };
  const element = h("div", { class: "stack scanner unprinted" },
    h("form", { class: "toolbar", submit }, field(label, input), h("button", {}, "Enter")), latest, missed);
  return { element, input, missed, inTurn, clear: () => [latest, missed].forEach((part) => fill(part)) };
}
