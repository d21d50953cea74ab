// A client of the carted API, for browsers and Node 20 or later. docs/clients.md shows how to use it.

/** @typedef {import("./api.js").Routes} Routes */

/**
 * @typedef {object} Options
 * @property {string} url Where carted is, such as `http://127.0.0.1:8080`.
 * @property {string} key In a browser, only ever the public key.
 * @property {{getItem(name: string): string | null, setItem(name: string, value: string): void}} [storage]
 *   Where the tokens of carts and places are kept, such as `localStorage`. They are kept in memory unless it is given.
 * @property {number} [tries] How often a request is sent before it fails: 6 unless given.
 */

/**
 * What any request may have, besides its route's path parameters, `query` and `body`.
 * @typedef {object} Extras
 * @property {string} [idempotencyKey] Give your own to repeat a write safely even after a restart.
 * @property {number} [ifMatch] Refuse unless this is the object's `rev`.
 * @property {string | null} [token] That of the cart or place, such as one that a browser has passed to your server. It is
 *   sent in place of any that is kept, and is not kept itself. `null` sends none.
 * @property {AbortSignal} [signal]
 */

/**
 * The routes that answer a page at a time.
 * @typedef {{[Route in keyof Routes]: Routes[Route]["answer"] extends {next: string | null} ? Route : never}[keyof Routes]} Lists
 */

/**
 * What follows the route in a call.
 * @template {keyof Routes} Route
 * @typedef {{} extends Routes[Route]["request"] ? [(Routes[Route]["request"] & Extras)?] : [Routes[Route]["request"] & Extras]} Rest
 */

/** How long one try may take, beyond any `wait` that it asks for. */
const TRY_MILLIS = 30000;
/** These take as long as the shop's data needs. */
const UNHURRIED = /imports|exports|reports|reclaim|customers/;
/** The service, or a proxy before it, could not answer just now. 0 stands for no answer at all. */
const PASSING = [0, 502, 503, 504];
/** These say nothing of what became of an earlier try. */
const TURNED_AWAY = [408, 429];
const EXTRAS = ["query", "body", "idempotencyKey", "ifMatch", "token", "signal"];
/** These do all that is left, unless the body has one of `PARTS`. */
const DOES_ALL = /\/(shipments|cancellations|receipts|refunds)$/;
const PARTS = ["items", "amount", "shipping"];

/** A request that was refused, or got no answer. */
export class CartedError extends Error {
  /** @param {number} status @param {import("./api.js").Problem | null} problem @param {string} [idempotencyKey] */
  constructor(status, problem, idempotencyKey) {
    super(problem?.detail ?? (status === 0 ? "The shop cannot be reached." : `The shop answered ${status}.`));
    this.name = "CartedError";
    /** 0 if there was no answer. */
    this.status = status;
    /** What to branch on, if carted itself answered. */
    this.code = problem?.code;
    this.problem = problem;
    /** Whether a write took effect is unknown if this is set. Send it again with this key. */
    this.idempotencyKey = idempotencyKey;
  }
}

export class Carted {
  /** @param {Options} options */
  constructor(options) {
    requireKnown(options, ["url", "key", "storage", "tries"], "Carted");
    const { url, key, storage = inMemory(), tries = 6 } = options;
    /** @private */
    this.options = { url: url.replace(/\/+$/, ""), key, storage, tries };
  }

  /**
   * Calls a route, such as `POST /v1/carts/{id}/items`. A write gets an idempotency key, and is sent again with that
   * key while there is no answer.
   * @template {keyof Routes} Route
   * @param {Route} route
   * @param {Rest<Route>} rest
   * @returns {Promise<Routes[Route]["answer"]>}
   */
  async call(route, ...rest) {
    /** @type {any} */
    const request = rest[0] ?? {};
    const [method, pattern] = route.split(" ");
    requireKnown(request, [...Array.from(pattern.matchAll(/{(\w+)}/g), ([, name]) => name), ...EXTRAS], route);
    const idempotencyKey = method === "GET" ? undefined : request.idempotencyKey ?? randomKey();
    const isFile = pattern === "/v1/imports";
    const headers = given({
      "Authorization": `Bearer ${this.options.key}`,
      "Cart-Token": "token" in request ? request.token : request.id && this.token(request.id),
      "Content-Type": request.body && !isFile ? "application/json" : undefined,
      "Idempotency-Key": idempotencyKey,
      "If-Match": request.ifMatch === undefined ? undefined : `"${request.ifMatch}"`,
    });
    const [url, body] = [this.options.url + address(pattern, request), isFile ? request.body : json(pattern, request)];
    const millis = UNHURRIED.test(pattern) ? null : TRY_MILLIS + (request.query?.wait ?? 0) * 1000;
    for (let tries = 1; ; tries++) {
      const { status, answer, retryAfter } = await tryOnce(url, { method, headers, body }, millis, request.signal);
      if (status >= 200 && status < 300) return "token" in request ? answer : this.keepToken(answer);
      if (!PASSING.includes(status) || tries >= this.options.tries || request.signal?.aborted) {
        const isUnknown = status === 0 || status >= 500 || (tries > 1 && TURNED_AWAY.includes(status));
        throw new CartedError(status, answer?.code ? answer : null, isUnknown ? idempotencyKey : undefined);
      }
      await sleep(Math.max(retryAfter * 1000, 100 * 2 ** Math.min(tries, 6)) * (1 + Math.random() / 2), request.signal);
    }
  }

  /**
   * Every item of a list, such as `GET /v1/orders`. A page is fetched once the one before it has been gone through.
   * @template {Lists} Route
   * @param {Route} route @param {Rest<Route>} rest
   * @returns {AsyncGenerator<Routes[Route]["answer"]["items"][number], void>}
   */
  async *list(route, ...rest) {
    /** @type {any} */
    const request = rest[0] ?? {};
    if (!route.startsWith("GET ")) throw new TypeError(`${route} is not a list.`);
    for (let after = request.query?.after; ;) {
      /** @type {any} */
      const page = await this.call(/** @type {Lists} */ (route), { ...request, query: { ...request.query, after } });
      if (page?.next === undefined) throw new TypeError(`${route} is not a list.`);
      yield* page.items;
      if (page.next === null) return;
      after = page.next;
    }
  }

  /**
   * The token of a cart or a place that was made with the public key. Your server needs it to know whose the cart is.
   * @param {string} id @returns {string | null}
   */
  token(id) {
    return this.options.storage.getItem(`carted-token-${id}`);
  }

  /**
   * Follows the change feed from `seq`, through any outage, until `signal` aborts. Store each `seq` with what you
   * made of its changes. After a restore from backup, the feed begins again with `isFromStart`: drop what you have.
   * @param {{seq?: number, type?: import("./api.js").ChangeKind[], signal?: AbortSignal}} [from]
   * @returns {AsyncGenerator<import("./api.js").Changes & {isFromStart: boolean}, void>}
   */
  async *follow(from = {}) {
    requireKnown(from, ["seq", "type", "signal"], "follow");
    const { type, signal } = from;
    let seq = from.seq ?? 0;
    while (!signal?.aborted) {
      let stretch;
      try {
        stretch = await this.call("GET /v1/changes", { query: { seq, type, wait: 50, limit: 1000 }, signal });
      } catch (error) {
        if (signal?.aborted) return;
        if (!(error instanceof CartedError)) throw error;
        if (error.status === 400 && seq !== 0 && error.message.includes("`seq`")) seq = 0;
        else if (error.status === 0 || error.status >= 500) await sleep(1000, signal);
        else throw error;
        continue;
      }
      if (stretch.seq !== seq) yield { ...stretch, isFromStart: seq === 0 };
      seq = stretch.seq;
    }
  }

  /**
   * A place's token also opens the cart that the place is given.
   * @private @param {any} answer
   */
  keepToken(answer) {
    const token = answer?.token ?? (answer?.cart_id && this.token(answer.id));
    for (const id of token ? [answer.id, answer.cart_id].filter(Boolean) : []) this.options.storage.setItem(`carted-token-${id}`, token);
    return answer;
  }
}

/**
 * A field that belongs in `body` would otherwise be dropped, and a refund without its amount is for everything.
 * @param {object} options @param {string[]} known @param {string} what
 */
function requireKnown(options, known, what) {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new TypeError(`${what} has no option \`${unknown}\`. It takes ${known.join(", ")}.`);
}

/**
 * The body. This throws where JSON would turn it into another request, by dropping a value or making it null.
 * @param {string} pattern @param {any} request
 */
function json(pattern, request) {
  const text = JSON.stringify(request.body, (name, value) => {
    const isOpaque = typeof value === "object" && value !== null && Symbol.iterator in value && !Array.isArray(value);
    if (isOpaque || value instanceof Promise || (typeof value === "number" && !Number.isFinite(value))) {
      throw new TypeError(`\`${name || "body"}\` is ${value}, which JSON cannot hold.`);
    }
    return value;
  });
  if (DOES_ALL.test(pattern) && "body" in request) {
    const [named, sent] = [request.body ?? {}, JSON.parse(text ?? "{}") ?? {}].map((body) => PARTS.filter((name) => name in body));
    if (text === undefined || (named.length > 0 && sent.length === 0)) {
      throw new TypeError(`\`${named[0] ?? "body"}\` is undefined. Leave it out if you mean all that is left.`);
    }
  }
  return text;
}

/** @param {string} pattern @param {any} request */
function address(pattern, request) {
  const path = pattern.replace(/{(\w+)}/g, (_, name) => {
    // A URL takes dots for steps in the path, which would lead to another route.
    if (["", ".", ".."].includes(String(request[name] ?? ""))) throw new TypeError(`${pattern} needs a usable \`${name}\`.`);
    return encodeURIComponent(request[name]);
  });
  const pairs = Object.entries(given(request.query ?? {})).flatMap(([name, values]) => [values].flat().map((value) => [name, value instanceof Date ? value.toISOString() : String(value)]));
  return pairs.length > 0 ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/**
 * The status is 0 if no whole answer came in time, or before the signal aborted.
 * @param {string} url @param {RequestInit} request @param {number | null} millis @param {AbortSignal} [signal]
 * @returns {Promise<{status: number, answer?: any, retryAfter: number}>}
 */
async function tryOnce(url, request, millis, signal) {
  const controller = new AbortController();
  // A bad URL or header throws here, and is not taken for an outage.
  const prepared = new Request(url, { ...request, cache: "no-store", signal: controller.signal });
  const abort = () => controller.abort();
  const timer = millis === null ? undefined : setTimeout(abort, millis);
  signal?.addEventListener("abort", abort);
  try {
    if (signal?.aborted) abort();
    const response = await fetch(prepared);
    const type = response.headers.get("Content-Type") ?? "";
    const read = /json/.test(type) ? "json" : /spreadsheetml/.test(type) ? "blob" : "text";
    const answer = response.status === 204 ? null : await response[read]();
    return { status: response.status, answer, retryAfter: Number(response.headers.get("Retry-After")) || 0 };
  } catch {
    return { status: 0, retryAfter: 0 };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}

/**
 * Ends early if the signal aborts.
 * @param {number} millis @param {AbortSignal} [signal] @returns {Promise<void>}
 */
function sleep(millis, signal) {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, signal?.aborted ? 0 : millis);
    signal?.addEventListener("abort", wake);
    function wake() {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    }
  });
}

/** @param {object} fields @returns {Record<string, any>} those that have a value */
function given(fields) {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined && value !== null));
}

/** `crypto.randomUUID` is missing on a page without TLS. */
function randomKey() {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** @returns {NonNullable<Options["storage"]>} */
function inMemory() {
  const items = new Map();
  return { getItem: (name) => items.get(name) ?? null, setItem: (name, value) => void items.set(name, value) };
}
