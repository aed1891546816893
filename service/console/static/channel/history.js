// The latest rows of a channel's trace. Only the plotted columns are read, and only new rows.

import { channelPath, get } from "../lib/api.js";

const OVERLAP = 20;
const COLUMNS_A_REQUEST = 4000; // characters; beyond this the address would be too long

export class History {
  /** Lists of numbers by name, `t` ascending. */
  columns = { t: [] };
  /** Every column that the trace has. */
  names = [];
  #path;
  #asked = null;
  #processed = 0;

  constructor(id) {
    this.#path = `${channelPath(id)}/history`;
  }

  /** `wanted` makes the columns to read out of `names`. */
  async update(processed, limit, wanted) {
    const fresh = processed - this.#processed;
    if (fresh < 0 || !this.columns.t.length) {
      this.names = Object.keys(await this.#read(1, []));
      this.#asked = null;
    }
    const names = wanted(this.names);
    const asked = JSON.stringify([limit, names]);
    if (asked === this.#asked && !fresh) return;
    const added = asked === this.#asked && (await this.#extend(fresh + OVERLAP, limit, names));
    this.columns = latest(added || (await this.#read(limit, names)), limit);
    [this.#asked, this.#processed] = [asked, processed];
  }

  /** The rows so far with the newest ones, or null if these do not join up. */
  async #extend(rows, limit, names) {
    if (rows >= limit) return null;
    const [old, tail] = [this.columns, await this.#read(rows, names)];
    const joint = old.t.lastIndexOf(tail.t[0]);
    if (joint < 0 || !Object.keys(tail).every((name) => name in old)) return null;
    return mapped(tail, (column, name) => old[name].slice(0, joint).concat(column));
  }

  async #read(limit, names) {
    const column = columnsToAsk(names);
    return (await get(this.#path, { limit, column, format: "columns" })).columns;
  }
}

export const columnsToAsk = (names) =>
  encodeURIComponent(names.join("&column=")).length > COLUMNS_A_REQUEST ? [] : names;

function mapped(columns, change) {
  return Object.fromEntries(
    Object.entries(columns).map(([name, all]) => [name, change(all, name)]),
  );
}

/** At most `limit` rows, and none from before the clock was last set back. */
export function latest(columns, limit) {
  const { t } = columns;
  const setBack = t.findLastIndex((time, row) => time <= t[row - 1]);
  const start = Math.max(setBack, t.length - limit, 0);
  return mapped(columns, (column) => column.slice(start));
}
