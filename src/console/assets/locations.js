// Locations: the list, adding one, and changing one.

import { get, withQuery, write } from "./api.js";
import { confirmed } from "./confirm.js";
import { badge, card, field, figures, h, heading, select, table } from "./dom.js";
import { form } from "./form.js";
import { locationLink, number } from "./format.js";
import { numberInput } from "./numbers.js";
import { may } from "./session.js";

const DEFAULT_PRIORITY = 100;

/** @param {string} name */
const pathOf = (name) => `/locations/${encodeURIComponent(name)}`;

/** @param {any} place */
const sellsBadge = (place) => (place.sells ? badge("All carts", "good") : badge("Carts that name it", "plain"));

/** @param {{priority: number, sells: boolean}} place */
const settingFields = ({ priority, sells }) => [
  field("Priority, lowest first", numberInput("priority", { value: priority, min: -Infinity, required: true })),
  field("Sells to", select("sells", [["true", "All carts"], ["false", "Carts that name it"]], String(sells))),
];

/** @param {Record<string, string>} values */
const settings = ({ priority, sells }) => ({ priority: Number(priority), sells: sells === "true" });

/** @type {import("./app.js").Page} */
export async function locationsPage({ again }) {
  const { items } = await get("/locations");
  const list = table([
    ["Location", (place) => locationLink(place.name)],
    ["Sells to", sellsBadge],
    ["Priority", (place) => number(place.priority), "num"],
  ], items, "There is no location.");
  const add = form("toolbar", async (values) => {
    // The same request would change a location that exists.
    if (items.some((/** @type {any} */ place) => place.name === values.name)) throw new Error("There is already a location with that name.");
    if (!await confirmed(`Add the location ${values.name}?`, "It cannot be renamed or removed later.")) return;
    await write("PUT", pathOf(values.name), settings(values));
    await again("The location is added.");
  }, field("Name", h("input", { name: "name", required: true })),
  settingFields({ priority: DEFAULT_PRIORITY, sells: true }),
  h("button", { class: "primary" }, "Add…"));
  return [
    heading("Locations", "Where stock is kept, in the order in which carts draw on it."),
    h("section", { class: "card" }, list),
    may("admin") && card("Add a location", add),
  ];
}

/** @type {import("./app.js").Page} */
export async function locationPage({ id, again }) {
  const place = await get(pathOf(id));
  const change = form("toolbar", async (values) => {
    await write("PUT", pathOf(id), settings(values));
    await again("The location is saved.");
  }, settingFields(place), h("button", { class: "primary" }, "Save"));
  return [
    heading(place.name, "A location.", h("a", { href: withQuery("#/stock", { location: place.name }) }, "Its stock"),
      may("ship") && h("a", { href: withQuery("#/packing", { location: place.name }) }, "Orders to ship from here")),
    figures([["Sells to", sellsBadge(place)], ["Priority", number(place.priority)]]),
    may("admin") && card("Settings", h("p", { class: "muted" }, "Carts draw on equal priorities in the order of their names."), change),
  ];
}
