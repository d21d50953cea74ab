/* global globalThis */
// The JavaScript client against a running carted. The arguments are its URL, an admin key and a public key.

import assert from "node:assert/strict";
import process from "node:process";

import { Carted, CartedError } from "../../clients/js/carted.js";

const [url, adminKey, publicKey] = process.argv.slice(2);
const realFetch = fetch;

/** The next requests take effect, but their answers are lost, or become a proxy's error page. */
function spoilAnswers(...faults) {
  globalThis.fetch = async (request) => {
    const [response, fault] = [await realFetch(request), faults.shift()];
    if (fault === "lost") throw new TypeError("fetch failed");
    return fault ? new Response("<h1>Bad Gateway</h1>", { status: fault }) : response;
  };
}

async function main() {
  const admin = new Carted({ url: `${url}/`, key: adminKey });
  await admin.call("POST /v1/imports", { body: "sku,qty\nA/B,1\n", query: { strict: true } });
  spoilAnswers("lost", 502);
  const stock = await admin.call("POST /v1/stock/{sku}/adjustments", { sku: "A/B", body: { delta: 1 } });
  assert.equal(stock.on_hand, 2);
  await assert.rejects(admin.call("PUT /v1/stock/{sku}", { sku: "A/B", ifMatch: 0, body: { price: 1 } }), { code: "precondition_failed" });
  await assert.rejects(admin.call("GET /v1/stock/{sku}", { sku: ".." }), TypeError);
  // None of these may become a refund of everything.
  const mistakes = [{ amount: 1250 }, { body: { amount: Number("12,50") } }, { body: { amount: undefined, send: true } }, { body: undefined },
    { body: new Map([["amount", 1250]]) }, { body: Promise.resolve({ amount: 1250 }) }];
  for (const mistake of mistakes) await assert.rejects(admin.call("POST /v1/orders/{id}/refunds", { id: "none", ...mistake }), TypeError);
  await assert.rejects(admin.call("POST /v1/orders/{id}/refunds", { id: "none", body: { amount: 1, shipping: undefined } }), { code: "not_found" });
  assert.throws(() => new Carted({ url, key: adminKey, retries: 1 }), /no option `retries`/);
  await assert.rejects(admin.follow({ since: 1 }).next(), /no option `since`/);
  assert.match(await admin.call("GET /v1/exports/stock.csv"), /A\/B/);

  // A write whose outcome stays unknown can be finished later, by another client with the same storage.
  const kept = new Map();
  const storage = { getItem: (name) => kept.get(name) ?? null, setItem: (name, value) => kept.set(name, value) };
  const body = { items: [{ sku: "A/B", qty: 2 }] };
  spoilAnswers("lost", "lost");
  const failure = await new Carted({ url, key: publicKey, storage, tries: 2 }).call("POST /v1/carts", { body }).catch((error) => error);
  assert(failure instanceof CartedError && failure.status === 0);
  const { id } = await new Carted({ url, key: publicKey, storage }).call("POST /v1/carts", { body, idempotencyKey: failure.idempotencyKey });
  assert.equal((await new Carted({ url, key: publicKey, storage }).call("GET /v1/carts/{id}", { id })).status, "active");

  // A server checks a shopper's token. Neither a kept one nor an earlier caller's may stand in for it.
  const browser = new Carted({ url, key: publicKey, storage });
  const server = new Carted({ url, key: publicKey });
  assert.equal((await server.call("GET /v1/carts/{id}", { id, token: browser.token(id) })).id, id);
  for (const [client, more] of [[server, {}], [browser, { token: "wrong" }], [browser, { token: null }], [browser, { token: undefined }]]) {
    await assert.rejects(client.call("GET /v1/carts/{id}", { id, ...more }), { code: "not_found" });
  }

  await admin.call("POST /v1/imports", { body: "sku,qty\nP1,1\nP2,1\nP3,1\nP4,1\n" });
  const listed = [];
  spoilAnswers(null, "lost");
  for await (const { sku } of admin.list("GET /v1/stock", { query: { limit: 2 } })) listed.push(sku);
  assert.deepEqual(listed, ["A/B", "P1", "P2", "P3", "P4"]);
  assert.equal((await admin.list("GET /v1/journal", { query: { from: new Date(0) } }).next()).done, true);
  await assert.rejects(admin.list("GET /v1/overview").next(), /not a list/);
  await assert.rejects(admin.list("POST /v1/carts").next(), /not a list/);

  spoilAnswers("lost", 429);
  await assert.rejects(admin.call("POST /v1/carts/{id}/refresh", { id }), (error) => error.status === 429 && error.idempotencyKey.length === 32);
  const stopped = new AbortController();
  stopped.abort();
  await assert.rejects(admin.call("POST /v1/carts", { signal: stopped.signal }), (error) => error.status === 0 && error.idempotencyKey.length === 32);

  const rival = new Carted({ url, key: publicKey });
  await assert.rejects(rival.call("GET /v1/carts/{id}", { id }), { code: "not_found", idempotencyKey: undefined });
  await assert.rejects(rival.call("POST /v1/carts", { body }), ({ problem }) => problem.errors[0].available === 0);
  const place = await rival.call("POST /v1/waitlist", { body: { sku: "A/B", qty: 2 } });
  assert.equal(await admin.call("DELETE /v1/carts/{id}", { id }), null);
  const served = await rival.call("GET /v1/waitlist/{id}", { id: place.id, query: { wait: 60 } });
  assert.equal((await rival.call("GET /v1/carts/{id}", { id: served.cart_id })).items[0].qty, 2);

  // A seq that the feed never gave is what a restore from backup leaves a reader with.
  spoilAnswers(503, 503, 503);
  const [stop, seen] = [new AbortController(), []];
  const follower = new Carted({ url, key: adminKey, tries: 2 });
  for await (const { changes, isFromStart } of follower.follow({ seq: Number.MAX_SAFE_INTEGER, type: ["stock"], signal: stop.signal })) {
    if (seen.length === 0) await admin.call("PUT /v1/stock/{sku}", { sku: "JUG", body: { on_hand: 1 } });
    seen.push(isFromStart);
    if (changes.some((change) => change.id === "JUG")) setTimeout(() => stop.abort(), 100);
  }
  assert.deepEqual(seen.slice(0, 2), [true, false]);
}

main();
