// Prints api.d.ts, from the OpenAPI document of the carted at the URL that is its argument.

// @ts-ignore: Node's own types are not installed.
import { argv } from "node:process";

/** @param {string | undefined} text @param {string} indent */
function comment(text, indent) {
  return text ? `${indent}/** ${text.replace(/\s*\n\s*/g, " ").replace(/\*\//g, "* /")} */\n` : "";
}

/** @param {any} schema @returns {string} */
function typeOf(schema) {
  const choices = schema.oneOf || schema.anyOf;
  if (schema.$ref) return schema.$ref.split("/").pop();
  if (choices) return choices.map(typeOf).join(" | ");
  if (schema.enum) return schema.enum.map((/** @type {unknown} */ value) => JSON.stringify(value)).join(" | ");
  if (Array.isArray(schema.type)) return schema.type.map((/** @type {string} */ type) => typeOf({ ...schema, type })).join(" | ");
  switch (schema.type) {
    case "array": return `Array<${typeOf(schema.items)}>`;
    case "object": return `Record<string, ${schema.additionalProperties ? typeOf(schema.additionalProperties) : "unknown"}>`;
    case "integer": return "number";
    case "string": return schema.format === "binary" ? "string | Blob | Uint8Array" : "string";
    default: return schema.type || "unknown";
  }
}

/** @param {[string, any]} component */
function declaration([name, schema]) {
  const field = (/** @type {[string, any]} */ [key, kind]) =>
    `${comment(kind.description, "  ")}  ${key}${(schema.required || []).includes(key) ? "" : "?"}: ${typeOf(kind)};\n`;
  return comment(schema.description, "") + (schema.properties
    ? `export interface ${name} {\n${Object.entries(schema.properties).map(field).join("")}}\n`
    : `export type ${name} = ${typeOf(schema)};\n`);
}

/** @param {any} content of a body */
const bodyType = (content) =>
  (!content ? "null" : /spreadsheetml/.test(Object.keys(content).join()) ? "Blob" : typeOf(Object.values(content)[0].schema));

/** @param {string} line a method and a path @param {any} operation */
function route(line, { summary, parameters, requestBody, responses }) {
  /** @param {string} where @param {string} mark @returns {string[]} */
  const fields = (where, mark) => parameters.filter((/** @type {any} */ one) => one.in === where)
    .map((/** @type {any} */ { name, schema }) => `${name}${mark}: ${typeOf(schema)}`);
  const query = fields("query", "?");
  const request = [
    ...fields("path", ""),
    ...(query.length > 0 ? [`query?: { ${query.join("; ")} }`] : []),
    ...(requestBody ? [`body${requestBody.required ? "" : "?"}: ${bodyType(requestBody.content)}`] : []),
  ];
  const answers = new Set(Object.entries(responses).filter(([status]) => status.startsWith("2")).map(([, { content }]) => bodyType(content)));
  return `${comment(summary, "  ")}  "${line}": {\n    request: {${request.map((part) => ` ${part};`).join("")} };\n    answer: ${[...answers].join(" | ")};\n  };\n`;
}

async function print() {
  const { paths, components } = await (await fetch(`${argv[2]}/openapi.json`)).json();
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => route(`${method.toUpperCase()} ${path}`, operation)));
  console.log([
    "// Generated from the OpenAPI document by scripts/js-types.sh. Do not edit.\n",
    ...Object.entries(components.schemas).map(declaration),
    `/** What each route takes and gives. */\nexport interface Routes {\n${routes.join("")}}`,
  ].join("\n"));
}

print();
