// A whole storefront for one product: a live count, a cart and a place in line. All but the checkout goes straight to
// carted, with the public key.

/** @typedef {{api: string, key: string, sku: string, currency: string}} Config */
/** @typedef {{token?: string, placeId?: string, cartId?: string, news?: string}} Visit what this tab has */

/** @type {Config} */
let config;
/** @type {Visit} */
let visit = JSON.parse(sessionStorage.getItem("visit") || "{}");

/** @param {string} id */
const element = (id) => /** @type {HTMLButtonElement} */ (document.getElementById(id));
/** @param {number} millis */
const sleep = (millis) => new Promise((resolve) => setTimeout(resolve, millis));

/** @param {Visit} next */
function remember(next) {
  visit = next;
  sessionStorage.setItem("visit", JSON.stringify(visit));
}

/**
 * Sends a request, and sends it again under the same key if the answer is lost.
 * @param {string} method @param {string} url @param {object} [body] @returns {Promise<any>}
 */
async function send(method, url, body) {
  const key = Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const headers = { Authorization: `Bearer ${config.key}`, "Cart-Token": visit.token || "", "Idempotency-Key": key };
  for (let tries = 1; ; tries++) {
    const response = await fetch(url, { method, headers, body: JSON.stringify(body), cache: "no-store" }).catch(() => null);
    if (response && response.status !== 503) {
      const answer = response.status === 204 ? null : await response.json();
      if (!response.ok) throw Object.assign(new Error(answer.detail), { status: response.status });
      return answer;
    }
    if (tries === 4) throw new Error("The shop cannot be reached.");
    await sleep(500 * tries);
  }
}

/** @param {string} method @param {string} path @param {object} [body] */
const carted = (method, path, body) => send(method, `${config.api}/v1${path}`, body);

/** @param {string} status @param {string[]} buttons the ids of those to offer */
function show(status, ...buttons) {
  element("status").textContent = status;
  document.querySelectorAll("button").forEach((button) => (button.hidden = !buttons.includes(button.id)));
}

/** Brings the page up to date. An answer is dropped if a click has changed the visit meanwhile. */
async function render() {
  const { token, placeId, cartId, news } = visit, before = visit;
  const own = placeId ? `/waitlist/${placeId}` : cartId && `/carts/${cartId}`;
  const [stock, mine] = await Promise.all([
    carted("GET", `/stock/${encodeURIComponent(config.sku)}`),
    own && carted("GET", own).catch((error) => (error.status === 404 ? { status: "gone" } : Promise.reject(error))),
  ]);
  if (visit !== before) return;
  const money = new Intl.NumberFormat(undefined, { style: "currency", currency: config.currency });
  element("name").textContent = stock.name || stock.sku;
  element("price").textContent = money.format(stock.price / 10 ** (money.resolvedOptions().maximumFractionDigits || 0));
  element("count").textContent = stock.sellable === 0 ? "Sold out" : `${stock.sellable ?? "Plenty"} left`;
  if (!mine) return show(news || "", stock.sellable === 0 ? "join" : "add");
  switch (mine.status) {
    case "waiting": return show(`You are number ${mine.position} in line.`, "leave");
    case "active": case "pending":
      return show(`It is in your cart for ${Math.max(0, Math.round((Date.parse(mine.expires_at) - Date.now()) / 1000))} s.`, "buy", "give-up");
    // A place's token opens the cart that it is given.
    case "served": remember({ token, cartId: mine.cart_id }); break;
    case "complete": remember({ news: `Thank you! Your order is number ${(await carted("GET", `/orders/${cartId}`)).number}.` }); break;
    default: remember({ news: placeId ? "You are no longer in line." : "Your cart has let go of it." });
  }
  await render();
}

/** @type {Record<string, () => Promise<unknown>>} */
const actions = {
  add: () => carted("POST", "/carts", { items: [{ sku: config.sku, qty: 1 }] }).then(({ id, token }) => remember({ token, cartId: id })),
  join: () => carted("POST", "/waitlist", { sku: config.sku, qty: 1 }).then(({ id, token }) => remember({ token, placeId: id })),
  leave: () => carted("DELETE", `/waitlist/${visit.placeId}`),
  "give-up": () => carted("DELETE", `/carts/${visit.cartId}`),
  // Only the shop's own server may take a payment.
  buy: () => send("POST", `checkout/${visit.cartId}`),
};

/** @param {Error} error */
const complain = (error) => void (element("problem").textContent = error.message);

async function main() {
  config = await (await fetch("config.json")).json();
  for (const [id, act] of Object.entries(actions)) {
    element(id).addEventListener("click", async () => {
      [element(id).disabled, element("problem").textContent] = [true, ""];
      await act().then(render).catch(complain);
      element(id).disabled = false;
    });
  }
  for (;;) {
    await render().catch(complain);
    // While it waits in line, the page learns of its turn at once, and moves its number on every few seconds.
    await (visit.placeId ? carted("GET", `/waitlist/${visit.placeId}?wait=3`).catch(() => sleep(1000)) : sleep(1000));
  }
}

main().catch(complain);
