// Asking before something that cannot be undone.

import { h } from "./dom.js";

/**
 * Resolves to whether the person agreed. The focus starts on the safe choice, since a scanner presses Enter too.
 * @param {string} question @param {string} effect
 * @returns {Promise<boolean>}
 */
export function confirmed(question, effect) {
  const dialog = h("dialog", { "aria-labelledby": "question" }, h("div", { class: "stack" },
    h("h2", { id: "question" }, question),
    h("p", {}, effect),
    h("div", { class: "row" },
      h("button", { autofocus: true, click: () => dialog.close() }, "Not now"),
      h("button", { class: "primary", click: () => dialog.close("yes") }, "Confirm"))));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    dialog.remove();
    resolve(dialog.returnValue === "yes");
  }));
}
