// The console's frame: signing in, navigation, and which page the address shows.

import { isSignedIn, signIn, signOut } from "./api.js";
import { cartPage, cartsPage } from "./carts.js";
import { failure, field, fill, form, h, heading } from "./dom.js";
import { importPage } from "./import.js";
import { locationPage, locationsPage } from "./locations.js";
import { orderPage, ordersPage } from "./orders.js";
import { overviewPage } from "./overview.js";
import { promotionPage, promotionsPage } from "./promotions.js";
import { skuPage } from "./sku.js";
import { stockPage } from "./stock.js";
import { transferPage, transfersPage } from "./transfers.js";

/**
 * What a page is given. `again` shows it anew, with a word on what was done; `signal` tells it that it has been left.
 * @typedef {{id: string, query: URLSearchParams, again: (done: string) => Promise<void>, signal: AbortSignal}} Visit
 * @typedef {(visit: Visit) => Promise<import("./dom.js").Leaf[]>} Page
 */

/**
 * Each section's path, label, page, and page for one item.
 * @type {[string, string, Page, Page | null][]}
 */
const SECTIONS = [
  ["", "Overview", overviewPage, null],
  ["orders", "Orders", ordersPage, orderPage],
  ["stock", "Stock", stockPage, skuPage],
  ["transfers", "Transfers", transfersPage, transferPage],
  ["locations", "Locations", locationsPage, locationPage],
  ["carts", "Carts", cartsPage, cartPage],
  ["promotions", "Promotions", promotionsPage, promotionPage],
  ["import", "Import", importPage, null],
];

const brand = () => h("span", { class: "brand" }, h("img", { src: "/console/icon.svg", alt: "" }), "carted");

function showSignIn() {
  document.title = "Sign in · carted";
  const key = h("input", { name: "key", type: "password", required: true, autocomplete: "current-password" });
  const submit = async (/** @type {Record<string, string>} */ values) => {
    await signIn(values.key.trim());
    await show();
  };
  fill(document.body, h("main", { class: "sign-in" }, form("card stack", submit,
    brand(),
    h("h1", {}, "Sign in to the console"),
    field("Admin key", key),
    h("button", { class: "primary" }, "Sign in"),
    h("p", { class: "muted" }, "The key is kept in this tab only, until you close it."))));
  key.focus();
}

/** @param {string} current */
function navigation(current) {
  return h("nav", { "aria-label": "Sections" },
    brand(),
    h("div", { class: "links" },
      SECTIONS.map(([path, label]) => h("a", { href: `#/${path}`, "aria-current": path === current && "page" }, label))),
    h("div", { class: "links minor" }, h("a", { href: "/docs", class: "wide" }, "API reference"), h("button", { click: signOut }, "Sign out")));
}

let visit = new AbortController();

async function show(done = "") {
  visit.abort();
  visit = new AbortController();
  if (!isSignedIn()) return showSignIn();
  const { signal } = visit;
  const address = new URL(location.hash.slice(1) || "/", location.origin);
  const [, section, id = ""] = address.pathname.split("/");
  const [current, label, listPage, itemPage] = SECTIONS.find(([path]) => path === section) || SECTIONS[0];
  document.body.setAttribute("aria-busy", "true");
  let content;
  try {
    const page = id && itemPage ? itemPage : listPage;
    content = await page({ id: decodeURIComponent(id), query: address.searchParams, again: show, signal });
  } catch (error) {
    content = [heading(label, "", h("button", { click: () => show() }, "Try again")), failure(error)];
  }
  document.body.removeAttribute("aria-busy");
  if (signal.aborted) return;
  const main = h("main", {}, content[0], done !== "" && h("p", { class: "notice good", role: "status" }, done), content.slice(1));
  fill(document.body, h("div", { class: "frame" }, navigation(current), main));
  /** @type {HTMLElement} */ (main.querySelector("[autofocus]") || main.querySelector("h1")).focus();
}

window.addEventListener("hashchange", () => show());
show();
