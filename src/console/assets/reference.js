// The API reference: /openapi.json as a page.

import { badge, failure, fill, h, heading, table } from "./dom.js";
import { words } from "./format.js";

/** @type {Record<string, string>} */
const TONES = { get: "info", post: "good", put: "warn", patch: "warn", delete: "bad" };

/**
 * Text in which `this` is code.
 * @param {string} text
 */
const prose = (text = "") => text.split("`").map((part, index) => (index % 2 === 1 ? h("code", {}, part) : part));

/** @param {any} schema @returns {(Node | string)[]} */
function typeOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").pop();
    return [h("a", { href: `#${name}` }, name)];
  }
  if (schema.anyOf) return schema.anyOf.flatMap((/** @type {any} */ choice) => [" or ", ...typeOf(choice)]).slice(1);
  return schema.items ? ["list of ", ...typeOf(schema.items)] : [[schema.type].flat().join(" or ")];
}

/** @param {any} content */
const typesOf = (content = {}) => Object.entries(content).flatMap(([media, { schema }]) => (schema.$ref ? typeOf(schema) : [media]));

/** @param {{name: string, required?: boolean, in?: string, schema: any, description?: string}[]} fields */
const fieldTable = (fields) => table([
  ["Name", (field) => [h("code", {}, field.name), h("span", { class: "muted" }, ` ${field.in || (field.required ? "" : "optional")}`)]],
  ["Type", (field) => typeOf(field.schema)],
  ["Meaning", (field) => prose(field.description)],
], fields, "None.");

/** @param {{path: string, method: string} & Record<string, any>} operation */
function route({ path, method, summary, security, parameters, requestBody, responses }) {
  const [key] = Object.keys(security[0] || {});
  return h("details", { class: "route" },
    h("summary", {}, badge(method.toUpperCase(), TONES[method]), h("code", {}, path), h("span", { class: "muted" }, summary)),
    h("p", {}, key ? `Key: ${key}. ` : "No key. ", requestBody && ["Body: ", ...typesOf(requestBody.content)]),
    parameters.length > 0 && fieldTable(parameters),
    table([
      ["Status", ([status]) => status],
      ["Body", ([, response]) => typesOf(response.content)],
      ["Meaning", ([, response]) => response.description.split("\n\n").map((/** @type {string} */ line) => h("div", {}, prose(line)))],
    ], Object.entries(responses), ""));
}

/** @param {[string, any]} entry */
function type([name, { description, properties, required = [], oneOf, examples }]) {
  const fields = Object.entries(properties || {}).map(([field, schema]) =>
    ({ name: field, required: required.includes(field), schema, description: schema.description }));
  return h("section", { class: "card", id: name }, h("h2", {}, name), h("p", { class: "muted" }, prose(description)),
    oneOf ? table([["Value", (choice) => h("code", {}, choice.const)], ["Meaning", (choice) => prose(choice.description)]], oneOf, "") : fieldTable(fields),
    examples && h("pre", {}, JSON.stringify(examples[0], null, 2)));
}

async function page() {
  const { info, paths, components } = await (await fetch("/openapi.json")).json();
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })));
  const group = (/** @type {string} */ tag) =>
    h("section", { class: "card" }, h("h2", {}, words(tag)), operations.filter(({ tags }) => tags[0] === tag).map(route));
  return [
    heading("API reference", info.description, h("a", { href: "/openapi.json" }, "openapi.json"), h("a", { href: "/console" }, "Console")),
    ...[...new Set(operations.map(({ tags }) => tags[0]))].map(group),
    ...Object.entries(components.schemas).map(type),
  ];
}

page().catch((error) => [failure(error)]).then((content) => fill(document.body, h("main", {}, content)));
