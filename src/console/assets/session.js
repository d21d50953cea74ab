// Whose key this tab has, and what that may do. The service decides: this only hides what would be refused.

import { get } from "./api.js";

/** @type {{key: string, roles: string[], currency: string, shop_name: string | null}} */
export const session = { key: "", roles: [], currency: "", shop_name: null };

export async function loadSession() {
  Object.assign(session, await get("/overview/activity"));
}

/** @param {string[]} roles any of which will do */
export const may = (...roles) => session.roles.some((role) => role === "admin" || roles.includes(role));
