// Who is at the console, and what their role lets them do.

import { get } from "./api.js";

const RANKS = { viewer: 1, operator: 2, admin: 3 };
const NAME = "faultwatch.name";

export const session = { caller: null, demo: false };

export async function loadSession(options) {
  Object.assign(session, await get("console/session", {}, options));
}

export const may = (role) => RANKS[session.caller?.role] >= RANKS[role];

/** Without tokens, the journal has only the name that the operator gives. */
export const givenName = () => localStorage.getItem(NAME) ?? "";

export const giveName = (name) => localStorage.setItem(NAME, name);
