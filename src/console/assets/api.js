// Calls to the API, with the key that this tab signed in with.

import { inPlainWords } from "./messages.js";

const STORED = "carted-key";

export const isSignedIn = () => sessionStorage.getItem(STORED) !== null;

export function signOut() {
  sessionStorage.removeItem(STORED);
  window.dispatchEvent(new Event("hashchange"));
}

/** @param {string} path @param {Record<string, string | null>} query empty values are left out */
export function withQuery(path, query) {
  const given = /** @type {string[][]} */ (Object.entries(query).filter(([, value]) => value));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export class Refusal extends Error {
  /** @param {string} detail @param {number} status 0 if there was no answer @param {any} mapping of a file that was refused */
  constructor(detail, status, mapping = null) {
    super(detail);
    this.status = status;
    this.mapping = mapping;
  }
}

/** @param {string} path @param {RequestInit} request @param {string | null} key */
async function send(path, request, key = sessionStorage.getItem(STORED)) {
  const headers = { ...request.headers, Authorization: `Bearer ${key}` };
  const response = await fetch(`/v1${path}`, { ...request, headers, cache: "no-store" }).catch(() => {
    throw new Refusal("The service cannot be reached.", 0);
  });
  if (response.ok) return response;
  if (response.status === 401 && isSignedIn()) signOut();
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw new Refusal(inPlainWords(problem.detail, problem.code), response.status, problem.mapping);
}

/** @param {string} key */
export async function signIn(key) {
  await send("/overview/activity", {}, /^[!-~]+$/.test(key) ? key : "").catch((error) => {
    throw [401, 403].includes(error.status) ? new Error("That key does not open the console.") : error;
  });
  sessionStorage.setItem(STORED, key);
}

/**
 * Keeps every digit of a long number in the shop's own data, such as another system's id, where the browser allows.
 * @param {string} _ @param {any} value @param {{source: string}} [written]
 */
const withAllDigits = (_, value, written) => (written && Number.isInteger(value) && !Number.isSafeInteger(value) ? written.source : value);

/** @param {string} path @param {Record<string, string | null>} query @returns {Promise<any>} */
export const get = async (path, query = {}) => JSON.parse(await (await send(withQuery(path, query), {})).text(), withAllDigits);

/**
 * The items of a list, page after page until there are `most`. `isWhole` says whether that was all of them.
 * @param {string} path @param {Record<string, string | null>} query @param {number} most
 * @returns {Promise<{items: any[], isWhole: boolean}>}
 */
export async function getAll(path, query, most) {
  const items = [];
  for (let after = null; ;) {
    /** @type {any} */
    const page = await get(path, { ...query, after, limit: "1000" });
    items.push(...page.items);
    after = page.next;
    if (after === null || items.length >= most) return { items, isWhole: after === null };
  }
}

/** @param {string} sku @returns {Promise<any>} null if there is no such SKU, or it could not be one */
export const findSku = (sku) => get(`/stock/${encodeURIComponent(sku)}`).then(
  // A browser takes "." and ".." for steps in the path, and so may get some other answer.
  (stock) => (stock.sku ? stock : null),
  (error) => ([400, 404].includes(error.status) ? null : Promise.reject(error)));

/**
 * The product with this SKU or barcode. With caps lock on, a scanner types in the other case.
 * @param {string} code @returns {Promise<any>}
 */
export async function findProduct(code) {
  const stock = await findSku(code);
  if (stock) return stock;
  const plain = (/** @type {string} */ text) => text.toLowerCase().replace(/^0(?=\d{12}$)/, "");
  /** @type {any[]} */
  const found = (await get("/search", { q: code })).stock;
  const alike = found.filter(({ sku, barcodes }) => sku.toLowerCase() === code.toLowerCase() || barcodes.map(plain).includes(plain(code)));
  if (alike.length !== 1) throw new Error(`No product has the SKU or barcode ${code}.`);
  return alike[0];
}

/** Few enough for a proxy to take the URL, however long they are. */
const SKUS_PER_REQUEST = 20;

/** @param {string[]} skus @returns {Promise<Map<string, any>>} the stock of those that exist and are not archived */
export async function stockOf(skus) {
  const requests = [];
  for (let start = 0; start < skus.length; start += SKUS_PER_REQUEST) {
    requests.push(get(`/stock?${new URLSearchParams(skus.slice(start, start + SKUS_PER_REQUEST).map((sku) => ["sku", sku]))}`));
  }
  return new Map((await Promise.all(requests)).flatMap((page) => page.items).map((stock) => [stock.sku, stock]));
}

/**
 * Has the browser save an answer as a file.
 * @param {string} path @param {string} name
 */
export async function save(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path, {})).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/**
 * The keys of this page's writes whose outcome is unknown. Sending one again reuses its key.
 * @type {Map<string, string>}
 */
let unansweredKeys = new Map();

/** Called when a page loads. It shows whether those writes were saved, so sending one again is then a new request. */
export function forgetUnanswered() {
  unansweredKeys = new Map();
}

/**
 * @param {string} method @param {string} path @param {BodyInit} body @param {unknown} identity tells it from other bodies
 * @param {object} headers @returns {Promise<any>}
 */
async function sendOnce(method, path, body, identity, headers = {}) {
  const [unanswered, request] = [unansweredKeys, `${method} ${path} ${identity}`];
  const key = unanswered.get(request) || crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.set(request, key);
  try {
    const response = await send(path, { method, body, headers: { ...headers, "Idempotency-Key": key } });
    const answer = response.status === 204 ? null : await response.json();
    // After this write, one that looks like an earlier one is meant anew.
    [...unanswered.keys()].filter((earlier) => earlier.startsWith(`${method} ${path} `)).forEach((earlier) => unanswered.delete(earlier));
    return answer;
  } catch (error) {
    if (error instanceof Refusal && error.status >= 400 && error.status < 500) {
      unanswered.delete(request);
      throw error;
    }
    throw new Refusal("No answer came, so it may or may not be saved. Send it again from this page: it will not be done twice.", 0);
  }
}

/** @param {string} method @param {string} path @param {object} fields @param {object} headers */
export const write = (method, path, fields = {}, headers = {}) => sendOnce(method, path, JSON.stringify(fields), JSON.stringify(fields), headers);

/** The headers of a write that is refused if the document has changed since it was shown. */
export const ifUnchanged = (/** @type {{rev: number}} */ document) => ({ "If-Match": `"${document.rev}"` });

/** @param {string} path @param {object} fields @returns {Promise<any>} */
export const dryRun = async (path, fields) => (await send(path, { method: "POST", body: JSON.stringify({ ...fields, dry_run: true }) })).json();

/** @param {File} file @param {Record<string, string | null>} options @returns {Promise<any>} */
export const previewFile = async (file, options) =>
  (await send(withQuery("/imports", { ...options, dry_run: "true" }), { method: "POST", body: file })).json();

/** @param {File} file @param {Record<string, string | null>} options */
export const applyFile = (file, options) => sendOnce("POST", withQuery("/imports", options), file, [file.name, file.size, file.lastModified]);
