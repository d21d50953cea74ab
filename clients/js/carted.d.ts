/** A request that was refused, or got no answer. */
export class CartedError extends Error {
    /** @param {number} status @param {import("./api.js").Problem | null} problem @param {string} [idempotencyKey] */
    constructor(status: number, problem: import("./api.js").Problem | null, idempotencyKey?: string | undefined);
    /** 0 if there was no answer. */
    status: number;
    /** What to branch on, if carted itself answered. */
    code: import("./api.js").Code | undefined;
    problem: import("./api.js").Problem | null;
    /** Whether a write took effect is unknown if this is set. Send it again with this key. */
    idempotencyKey: string | undefined;
}
export class Carted {
    /** @param {Options} options */
    constructor(options: Options);
    /** @private */
    private options;
    /**
     * Calls a route, such as `POST /v1/carts/{id}/items`. A write gets an idempotency key, and is sent again with that
     * key while there is no answer.
     * @template {keyof Routes} Route
     * @param {Route} route
     * @param {Rest<Route>} rest
     * @returns {Promise<Routes[Route]["answer"]>}
     */
    call<Route extends keyof import("./api.js").Routes>(route: Route, ...rest: Rest<Route>): Promise<import("./api.js").Routes[Route]["answer"]>;
    /**
     * Every item of a list, such as `GET /v1/orders`. A page is fetched once the one before it has been gone through.
     * @template {Lists} Route
     * @param {Route} route @param {Rest<Route>} rest
     * @returns {AsyncGenerator<Routes[Route]["answer"]["items"][number], void>}
     */
    list<Route_1 extends Lists>(route: Route_1, ...rest: Rest<Route_1>): AsyncGenerator<import("./api.js").Routes[Route_1]["answer"]["items"][number], void, any>;
    /**
     * The token of a cart or a place that was made with the public key. Your server needs it to know whose the cart is.
     * @param {string} id @returns {string | null}
     */
    token(id: string): string | null;
    /**
     * Follows the change feed from `seq`, through any outage, until `signal` aborts. Store each `seq` with what you
     * made of its changes. After a restore from backup, the feed begins again with `isFromStart`: drop what you have.
     * @param {{seq?: number, type?: import("./api.js").ChangeKind[], signal?: AbortSignal}} [from]
     * @returns {AsyncGenerator<import("./api.js").Changes & {isFromStart: boolean}, void>}
     */
    follow(from?: {
        seq?: number | undefined;
        type?: import("./api.js").ChangeKind[] | undefined;
        signal?: AbortSignal | undefined;
    } | undefined): AsyncGenerator<import("./api.js").Changes & {
        isFromStart: boolean;
    }, void>;
    /**
     * A place's token also opens the cart that the place is given.
     * @private @param {any} answer
     */
    private keepToken;
}
export type Routes = import("./api.js").Routes;
export type Options = {
    /**
     * Where carted is, such as `http://127.0.0.1:8080`.
     */
    url: string;
    /**
     * In a browser, only ever the public key.
     */
    key: string;
    /**
     * Where the tokens of carts and places are kept, such as `localStorage`. They are kept in memory unless it is given.
     */
    storage?: {
        getItem(name: string): string | null;
        setItem(name: string, value: string): void;
    } | undefined;
    /**
     * How often a request is sent before it fails: 6 unless given.
     */
    tries?: number | undefined;
};
/**
 * What any request may have, besides its route's path parameters, `query` and `body`.
 */
export type Extras = {
    /**
     * Give your own to repeat a write safely even after a restart.
     */
    idempotencyKey?: string | undefined;
    /**
     * Refuse unless this is the object's `rev`.
     */
    ifMatch?: number | undefined;
    /**
     * That of the cart or place, such as one that a browser has passed to your server. It is
     * sent in place of any that is kept, and is not kept itself. `null` sends none.
     */
    token?: string | null | undefined;
    signal?: AbortSignal | undefined;
};
/**
 * The routes that answer a page at a time.
 */
export type Lists = "GET /v1/carts" | "GET /v1/journal" | "GET /v1/keys" | "GET /v1/locations" | "GET /v1/orders" | "GET /v1/promotions" | "GET /v1/promotions/uses" | "GET /v1/reports/sales" | "GET /v1/stock" | "GET /v1/stock/{sku}/edits" | "GET /v1/stock/{sku}/holds" | "GET /v1/stock/{sku}/movements" | "GET /v1/transfers" | "GET /v1/waitlist";
/**
 * What follows the route in a call.
 */
export type Rest<Route extends keyof import("./api.js").Routes> = {} extends Routes[Route]["request"] ? [(Routes[Route]["request"] & Extras)?] : [Routes[Route]["request"] & Extras];
