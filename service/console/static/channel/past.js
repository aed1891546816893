// A day, a month or a year of a channel's trace, which the service reduces to what can be seen.

import { channelPath, get } from "../lib/api.js";
import { columnsToAsk } from "./history.js";

const DAY = 86_400;
const POINTS = 2000;

/** Seconds by name. They end at the channel's latest sample. */
export const LONG_SPANS = { day: DAY, month: 31 * DAY, year: 366 * DAY };

export class Past {
  /** Lists of numbers by name, `t` ascending. */
  columns = { t: [] };
  /** If not null, each two rows are the least and the greatest values of so many seconds. */
  interval = null;
  #path;
  #asked = null;
  #until = null;

  constructor(id) {
    this.#path = `${channelPath(id)}/history`;
  }

  /** Reads again only if the picture would differ by a point. `errors` names sensors. */
  async update([after, until], names, errors) {
    const asked = JSON.stringify([Math.round(until - after), names, errors]);
    if (asked === this.#asked && Math.abs(until - this.#until) < (until - after) / POINTS) return;
    const column = columnsToAsk(names);
    const query = { after, until, points: POINTS, column, error: errors, format: "columns" };
    const { columns, reduced } = await get(this.#path, query, { slow: true });
    this.interval = reduced ? (columns.t.at(-1) - columns.t[0]) / (POINTS / 2) : null;
    [this.columns, this.#asked, this.#until] = [columns, asked, until];
  }
}
