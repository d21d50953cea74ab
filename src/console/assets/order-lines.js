// What a line of an order comes to.

/** @param {any} line */
export const unshipped = (line) => line.qty - line.shipped - line.cancelled;

/** @param {any} line @returns {{sku: string, qty: number}[]} what one unit of it is made of, which is itself unless it is a kit */
export const componentsOf = (line) => line.components || [{ sku: line.sku, qty: 1 }];
