// The keys of staff: making one, and deleting it.

import { get, write } from "./api.js";
import { card, field, fill, h, heading, tick } from "./dom.js";
import { carefulButton, form, pagedTable } from "./form.js";
import { when, words } from "./format.js";
import { session } from "./session.js";

const ROLES = [
  ["stock", "Stock: count, adjust, transfer and receive"],
  ["ship", "Ship: pack, ship, and take returns without a refund"],
  ["catalog", "Catalog: change products, prices and promotions"],
  ["money", "Money: cancel, refund, record payments, and see the sales"],
  ["storefront", "Storefront: make carts and check out, for the shop's own server"],
  ["admin", "Admin: everything, these keys too"],
];

/** @type {import("./app.js").Page} */
export async function keysPage({ again }) {
  const remove = (/** @type {any} */ { name }) => carefulButton("Delete", `Delete the key of ${name}?`,
    `It stops working at once${name === session.key ? ", and you are signed in with it" : ""}. What it has signed keeps its name.`, async () => {
      await write("DELETE", `/keys/${encodeURIComponent(name)}`);
      await again("The key is deleted.");
    });
  const list = () => pagedTable([
    ["Name", (key) => h("div", { class: "product" }, key.name)],
    ["Roles", (key) => key.roles.map(words).join(", ")],
    ["Made", (key) => when(key.created_at), "wide"],
    ["Delete", remove, "num untitled"],
  ], (after) => get("/keys", { after }), "Nobody has a key of their own yet.");
  const [keys, made] = [h("section", { class: "card" }, await list()), h("div")];
  const maker = form("stack", async ({ name, ...ticked }) => {
    if (Object.keys(ticked).length === 0) throw new Error("Tick at least one role.");
    const { secret } = await write("POST", "/keys", { name: name.trim(), roles: Object.keys(ticked) });
    fill(made, h("div", { class: "notice good stack", role: "status" },
      h("p", {}, `This is the key of ${name}. Pass it on now, as it cannot be shown again.`), h("code", { class: "secret" }, secret)));
    maker.reset();
    fill(keys, await list());
  },
  h("div", { class: "fields" }, field("Whose key", h("input", { name: "name", required: true, maxlength: 128, autocomplete: "off" }))),
  ROLES.map(([name, label]) => tick(label, { name })),
  h("div", {}, h("button", { class: "primary" }, "Make key")));
  return [heading("Keys", "Each person's key opens what their job needs, and signs what they do."), keys, card("Make a key", maker, made)];
}
