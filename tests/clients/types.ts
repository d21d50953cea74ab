// What the JavaScript client's types must allow and refuse. It is only compiled.

import { Carted } from "../../clients/js/carted.js";

export async function uses(shop: Carted): Promise<number> {
  const cart = await shop.call("POST /v1/carts", { body: { items: [{ sku: "MUG", qty: 1 }] } });
  await shop.call("GET /v1/stock");
  // @ts-expect-error: there is no such route
  await shop.call("GET /v1/mugs");
  // @ts-expect-error: the id is missing
  await shop.call("GET /v1/carts/{id}");
  // @ts-expect-error: `qty` is a number
  await shop.call("POST /v1/carts/{id}/items", { id: cart.id, body: { items: [{ sku: "MUG", qty: "1" }] } });
  // @ts-expect-error: `totals` may be null
  cart.totals.total;
  await shop.call("GET /v1/carts/{id}", { id: cart.id, token: "from-a-browser" });
  for await (const order of shop.list("GET /v1/orders", { query: { status: "open" } })) return order.number;
  // @ts-expect-error: the SKU is missing
  shop.list("GET /v1/stock/{sku}/movements");
  // @ts-expect-error: it is not a list
  shop.list("GET /v1/overview");
  for await (const { changes } of shop.follow({ type: ["stock", "order"] })) {
    for (const change of changes) if (change.type === "order") return change.data.number;
  }
  return 0;
}
