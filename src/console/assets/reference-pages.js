// The API reference's page for one route, and its page for one type.

import { card, h, heading, table } from "./dom.js";

/**
 * @typedef {{name: string, required?: boolean, in?: string, schema: any, description?: string, example?: string}} Field
 * @typedef {{path: string, method: string, parameters: Field[]} & Record<string, any>} Operation
 */

/**
 * Text in which `this` is code.
 * @param {string} text
 */
export const prose = (text = "") => text.split("`").map((part, index) => (index % 2 === 1 ? h("code", {}, part) : part));

/** @param {string | undefined} text */
const paragraphs = (text = "") => text.split("\n\n").map((one) => h("p", {}, prose(one)));

/** @param {{$ref: string}} schema */
const nameOf = (schema) => schema.$ref.slice(schema.$ref.lastIndexOf("/") + 1);

/** @param {any} schema @returns {(Node | string)[]} */
function typeOf(schema) {
  const choices = schema.anyOf || schema.oneOf;
  if (schema.$ref) return [h("a", { href: `#${nameOf(schema)}` }, nameOf(schema))];
  if (choices) return choices.flatMap((/** @type {any} */ choice) => [" or ", ...typeOf(choice)]).slice(1);
  if (schema.enum) return [h("code", {}, schema.enum.join(", "))];
  return schema.items ? ["list of ", ...typeOf(schema.items)] : [[schema.type || "anything"].flat().join(" or ")];
}

/** @param {any} content */
const typesOf = (content = {}) => Object.entries(content).flatMap(([media, { schema }]) => (schema.$ref ? typeOf(schema) : [media]));

/** @param {Field[]} fields */
const fieldTable = (fields) => table([
  ["Name", (field) => h("div", { class: "product" }, h("code", {}, field.name), h("span", { class: "muted" }, field.in || (field.required ? "" : "optional")))],
  ["Type and meaning", (field) => [h("p", { class: "muted" }, typeOf(field.schema)), h("p", {}, prose(field.description))]],
], fields, "None.");

/** @param {any} schema */
const fieldsOf = ({ properties = {}, required = [] }) =>
  fieldTable(Object.entries(properties).map(([name, schema]) => ({ name, required: /** @type {string[]} */ (required).includes(name), schema, description: schema.description })));

/**
 * What differs from call to call, such as an id, is a shell variable.
 * @param {Operation} operation @param {any} example of its JSON body
 */
function curlLine({ method, path, parameters, security, requestBody }, example) {
  const query = parameters.filter((one) => one.in === "query" && one.example).map((one) => `${one.name}=${one.example}`).join("&");
  const url = location.origin + path.replace(/{(\w+)}/g, (_, name) => `$${name.toUpperCase()}`) + (query && `?${query}`);
  const isFile = requestBody && !requestBody.content["application/json"];
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}"${url}"`,
    security.length > 0 && '-H "Authorization: Bearer $KEY"',
    parameters.some(({ name }) => name === "Idempotency-Key") && '-H "Idempotency-Key: $(openssl rand -hex 16)"',
    isFile ? "--data-binary @stock.csv" : example && `-d '${JSON.stringify(example).replace(/'/g, "'\\''")}'`,
  ].filter(Boolean).join(" \\\n  ");
}

/** @param {any} api the OpenAPI document @param {Operation} operation */
export function routePage(api, operation) {
  const { path, method, summary, description, security, parameters, requestBody, responses } = operation;
  const sent = requestBody?.content["application/json"]?.schema;
  const body = sent?.$ref && api.components.schemas[nameOf(sent)];
  const keys = [...new Set(security.flatMap((/** @type {object} */ scheme) => Object.keys(scheme).filter((name) => name !== "cart_token")))];
  return [
    heading(summary, h("code", {}, `${method} ${path}`)),
    card("Try it",
      h("p", {}, keys.length > 0 ? [h("a", { href: "#/start" }, "Key"), `: ${keys.join(" or ")}. `] : "It needs no key. ", prose(description)),
      h("pre", {}, curlLine(operation, body?.examples[0]))),
    body && card("Body", paragraphs(body.description), fieldsOf(body)),
    parameters.length > 0 && card("Parameters", fieldTable(parameters)),
    card("Answers", table([
      ["Status", ([status, { content }]) => h("div", { class: "product" }, status, typesOf(content))],
      ["Meaning", ([, response]) => paragraphs(response.description)],
    ], Object.entries(responses), "")),
  ];
}

/** @param {string} name @param {any} schema */
export const typePage = (name, schema) => [
  heading(name, "A type."),
  h("section", { class: "card" }, paragraphs(schema.description), schema.oneOf && h("p", {}, "One of ", typeOf(schema), "."), schema.properties && fieldsOf(schema)),
  schema.examples && card("Example", h("pre", {}, JSON.stringify(schema.examples[0], null, 2))),
];
