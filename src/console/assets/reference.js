// The API reference: /openapi.json as pages, with a search.

import { badge, card, failure, fill, focusOnSlash, h, heading } from "./dom.js";
import { words } from "./format.js";
import { prose, routePage, typePage } from "./reference-pages.js";

/** @typedef {import("./reference-pages.js").Operation} Operation */

/** @type {Record<string, string>} */
const TONES = { GET: "info", POST: "good", PUT: "warn", PATCH: "warn", DELETE: "bad" };

/** @param {Operation[]} operations */
const routeList = (operations) => h("ul", { class: "routes" }, operations.map(({ method, path, operationId, summary }) =>
  h("li", {}, badge(method, TONES[method]), h("a", { href: `#${operationId}`, class: "code" }, path), h("span", { class: "muted" }, summary))));

/** @param {string[]} names */
const typeList = (names) => h("ul", { class: "names" }, names.map((name) => h("li", {}, h("a", { href: `#${name}`, class: "code" }, name))));

/** @param {any} api the OpenAPI document */
function startPage({ info, components }) {
  const [purpose, ...conventions] = info.description.split("\n\n");
  return [
    heading("API reference", purpose, h("a", { href: "/openapi.json" }, "openapi.json")),
    card("Your key",
      h("p", {}, prose("Every route under `/v1` needs a key, sent as `Authorization: Bearer KEY`. With `carted dev`, the key is `dev`. The curl lines here take it from `$KEY`:")),
      h("pre", {}, `export KEY=dev\ncurl ${location.origin}/v1/stock -H "Authorization: Bearer $KEY"`),
      Object.entries(components.securitySchemes).map(([name, { description }]) => h("p", {}, h("strong", {}, `${words(name)}. `), prose(description)))),
    card("Conventions", conventions.map((/** @type {string} */ text) => h("p", {}, prose(text)))),
  ];
}

/**
 * The routes and types that have every word of the text, in their names, their fields or what is said of them.
 * @param {any} api @param {Operation[]} operations @param {string} text
 */
function searchPage(api, operations, text) {
  const hasAll = (/** @type {any[]} */ ...parts) => text.toLowerCase().split(/\s+/).every((word) => parts.join(" ").toLowerCase().includes(word));
  const routes = operations.filter((one) => hasAll(one.method, one.path, one.summary, one.operationId, one.parameters.map(({ name }) => name)));
  const types = Object.entries(api.components.schemas)
    .filter(([name, schema]) => hasAll(name, schema.description, Object.keys(schema.properties || {}))).map(([name]) => name);
  return [
    heading("Search", routes.length + types.length === 0 ? `Nothing matches “${text}”.` : text),
    routes.length > 0 && card("Routes", routeList(routes)),
    types.length > 0 && card("Types", typeList(types)),
  ];
}

/** @param {any} api @param {Operation[]} operations @param {string} name from the address */
function pageNamed(api, operations, name) {
  const [operation, types] = [operations.find(({ operationId }) => operationId === name), Object.keys(api.components.schemas)];
  const tag = api.tags.find((/** @type {any} */ one) => `/${one.name}` === name);
  if (operation) return routePage(api, operation);
  if (types.includes(name)) return typePage(name, api.components.schemas[name]);
  if (name === "/types") return [heading("Types", "The bodies of requests and answers."), h("section", { class: "card" }, typeList(types))];
  if (!tag) return startPage(api);
  return [heading(words(tag.name), tag.description), h("section", { class: "card" }, routeList(operations.filter(({ tags }) => tags[0] === tag.name)))];
}

async function start() {
  const api = await (await fetch("/openapi.json")).json();
  /** @type {Operation[]} */
  const operations = Object.entries(api.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method: method.toUpperCase(), ...operation })));
  const [main, links] = [h("main", { class: "reference" }), h("div", { class: "links" })];
  const search = h("input", { type: "search", placeholder: "Search  /", autocomplete: "off" });
  function draw() {
    const [name, text] = [location.hash.slice(1), search.value.trim()];
    const tag = operations.find(({ operationId }) => operationId === name)?.tags[0];
    const section = tag ? `/${tag}` : name in api.components.schemas ? "/types" : name || "/start";
    fill(links, ["start", ...api.tags.map((/** @type {any} */ one) => one.name), "types"].map((path) =>
      h("a", { href: `#/${path}`, "aria-current": `/${path}` === section && "page", click: leaveSearch }, words(path))));
    fill(main, text ? searchPage(api, operations, text) : pageNamed(api, operations, name));
  }
  function leaveSearch() {
    search.value = "";
    draw();
    scrollTo(0, 0);
    main.querySelector("h1")?.focus();
  }
  search.addEventListener("input", draw);
  search.addEventListener("keydown", ({ key }) => key === "Enter" && search.value !== "" && main.querySelector("a")?.click());
  // A link to the page that was open before the search changes no address.
  main.addEventListener("click", ({ target }) => target instanceof HTMLAnchorElement && target.href === location.href && leaveSearch());
  window.addEventListener("hashchange", leaveSearch);
  focusOnSlash("nav input");
  fill(document.body, h("div", { class: "frame" }, h("nav", { "aria-label": "Sections" },
    h("span", { class: "brand" }, h("img", { src: "/console/icon.svg", alt: "" }), "carted"),
    h("label", { class: "search" }, h("span", { class: "unseen" }, "Search routes and types"), search),
    links,
    h("div", { class: "links minor" }, h("a", { href: "/console" }, "Console"))), main));
  draw();
}

start().catch((error) => fill(document.body, h("main", {}, failure(error))));
