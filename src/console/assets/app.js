// The console's frame: signing in, navigation, and which page the address shows.

import { forgetUnanswered, isSignedIn, signIn, signOut } from "./api.js";
import { cartPage, cartsPage } from "./carts.js";
import { countPage } from "./count.js";
import { announce, failure, field, fill, h, heading, success } from "./dom.js";
import { form } from "./form.js";
import { importPage } from "./import.js";
import { keysPage } from "./keys.js";
import { locationPage, locationsPage } from "./locations.js";
import { loadCurrencies } from "./money.js";
import { orderPage, ordersPage } from "./orders.js";
import { overviewPage } from "./overview.js";
import { slipPage } from "./pack-order.js";
import { packingPage } from "./packing.js";
import { newProductPage } from "./product-form.js";
import { promotionPage, promotionsPage } from "./promotions.js";
import { salesPage } from "./sales.js";
import { searchBox, searchPage } from "./search.js";
import { loadSession, may, session } from "./session.js";
import { skuPage } from "./sku.js";
import { stockPage } from "./stock.js";
import { transferPage, transfersPage } from "./transfers.js";

/**
 * What a page is given. `again` shows it anew, or the page at another address, with a word on what was done. `signal`
 * tells it that it has been left.
 * @typedef {(done: string, address?: string) => Promise<void>} Again
 * @typedef {{id: string, query: URLSearchParams, again: Again, signal: AbortSignal}} Visit
 * @typedef {(visit: Visit) => Promise<import("./dom.js").Leaf[]>} Page
 */

/**
 * Each section's path, label, page, page for one item, and the roles that it is for, unless it is for all.
 * @type {[string, string, Page, Page | null, string[]?][]}
 */
const SECTIONS = [
  ["", "Overview", overviewPage, null],
  ["orders", "Orders", ordersPage, orderPage],
  ["packing", "Packing", packingPage, slipPage, ["ship"]],
  ["stock", "Stock", stockPage, skuPage],
  ["count", "Count", countPage, null, ["stock"]],
  ["transfers", "Transfers", transfersPage, transferPage],
  ["locations", "Locations", locationsPage, locationPage],
  ["carts", "Carts", cartsPage, cartPage],
  ["promotions", "Promotions", promotionsPage, promotionPage],
  ["sales", "Sales", salesPage, null, ["money"]],
  ["import", "Import", importPage, null, ["stock", "catalog"]],
  ["keys", "Keys", keysPage, null, ["admin"]],
];

/**
 * Pages that the navigation does not list.
 * @type {typeof SECTIONS}
 */
const OTHER_PAGES = [["search", "Search", searchPage, null], ["new-product", "New product", newProductPage, null, ["catalog"]]];

const brand = () => h("span", { class: "brand" }, h("img", { src: "/console/icon.svg", alt: "" }), "carted");

function showSignIn() {
  document.body.removeAttribute("aria-busy");
  document.title = "Sign in · carted";
  const key = h("input", { name: "key", type: "password", required: true, autocomplete: "current-password" });
  const submit = async (/** @type {Record<string, string>} */ values) => {
    await signIn(values.key.trim());
    await show();
  };
  fill(document.body, h("main", { class: "sign-in" }, form("card stack", submit,
    brand(),
    h("h1", {}, "Sign in to the console"),
    field("Your key", key),
    h("button", { class: "primary" }, "Sign in"),
    h("p", { class: "muted" }, "The key is kept in this tab only, until you close it."))));
  key.focus();
}

/** @param {string} current @param {string | null} searched */
function navigation(current, searched) {
  return h("nav", { "aria-label": "Sections" },
    brand(),
    searchBox(searched),
    h("div", { class: "links" },
      SECTIONS.filter(([, , , , roles]) => !roles || may(...roles)).map(([path, label]) =>
        h("a", { href: `#/${path}`, "aria-current": path === current && "page" }, label))),
    h("div", { class: "links minor" },
      may("admin") && h("a", { href: "/docs", class: "wide" }, "API reference"),
      h("button", { click: signOut }, "Sign out", h("span", { class: "wide" }, session.key && ` ${session.key}`))));
}

let visit = new AbortController();

/** @param {string} done @param {string} [elsewhere] */
async function show(done = "", elsewhere) {
  if (elsewhere) history.pushState(null, "", elsewhere);
  visit.abort();
  visit = new AbortController();
  if (!isSignedIn()) return showSignIn();
  const { signal } = visit;
  const address = new URL(location.hash.slice(1) || "/", location.origin);
  const [, section, id = ""] = address.pathname.split("/");
  const [current, label, listPage, itemPage, roles] = [...SECTIONS, ...OTHER_PAGES].find(([path]) => path === section) || SECTIONS[0];
  document.body.setAttribute("aria-busy", "true");
  /** @type {Again} Once the page has been left, another may have a form that is half filled in. */
  const again = async (what, where) => (signal.aborted ? announce(success(what)) : show(what, where));
  let content;
  forgetUnanswered();
  try {
    await Promise.all([loadCurrencies(), loadSession()]);
    if (roles && !may(...roles)) throw new Error("Your key does not open this page.");
    const page = id && itemPage ? itemPage : listPage;
    content = await page({ id: decodeURIComponent(id), query: address.searchParams, again, signal });
  } catch (error) {
    content = [heading(label, "", h("button", { click: () => show() }, "Try again")), failure(error)];
  }
  if (signal.aborted) return;
  document.body.removeAttribute("aria-busy");
  const main = h("main", {}, content[0], done !== "" && success(done), content.slice(1));
  fill(document.body, h("div", { class: "frame" }, navigation(current, address.searchParams.get("q")), main));
  scrollTo(0, 0);
  /** @type {HTMLElement} */ (main.querySelector("[autofocus]") || main.querySelector("h1")).focus();
}

window.addEventListener("hashchange", () => show());
show();
