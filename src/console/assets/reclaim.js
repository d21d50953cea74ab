// Taking units back from carts, after a count has found fewer than they hold.

import { write } from "./api.js";
import { h } from "./dom.js";
import { carefulButton } from "./form.js";
import { counted, skuLink } from "./format.js";
import { may } from "./session.js";
import { shortfall } from "./stock.js";

/**
 * Nothing, unless the SKU is short.
 * @param {any} stock @param {(done: string) => Promise<void> | void} report @returns {HTMLElement | false}
 */
export function reclaimNotice(stock, report) {
  if (!stock.tracked || shortfall(stock) === 0) return false;
  const reclaim = async () => {
    const { units, carts, paying } = await write("POST", `/stock/${encodeURIComponent(stock.sku)}/reclaim`);
    const left = paying > 0 ? ` Carts that are being paid for keep ${counted(paying, "unit")}.` : "";
    await report(`Took ${counted(units, "unit")} of ${stock.sku} out of ${counted(carts, "cart")}.${left}`);
  };
  const isInCarts = Object.values(stock.locations).some(({ available, held }) => available + stock.backorder < 0 && held > 0);
  const consequence = !isInCarts ? "No cart holds those units: orders that wait to ship may lack them."
    : stock.sellable > 0 ? "A cart that holds them may still check out, with units from another location." : "Carts that hold it cannot check out.";
  return h("div", { class: "notice warn toolbar" },
    h("span", { class: "grow" }, skuLink(stock.sku), ` is ${counted(shortfall(stock), "unit")} short. ${consequence}`),
    isInCarts && may("stock") && carefulButton("Reclaim", `Take the missing units of ${stock.sku} out of carts?`,
      "The newest carts lose theirs first, and each gets a notice. The units cannot be put back.", reclaim));
}
