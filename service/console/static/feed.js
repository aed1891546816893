// The live feed, and the list of alarms that it keeps up to date.

import { address, get, token } from "./lib/api.js";
import { paced, sleep } from "./lib/timing.js";

const RETRY_MS = 1000;
const OPENING_MS = 10_000;
const RECHECK_MS = 60_000;
const PAGE = 10_000;
const RELOAD_ON = ["feed.gap", "channel.deleted", "channel.failed"];

/** Dispatches "status", "alarms" when the list may have changed, and "event" with a `detail`. */
class Feed extends EventTarget {
  /** "connecting", "catching up", "live" or "down". */
  status = "connecting";
  /** By id; null until they have been read. */
  alarms = null;
  #socket = null;
  #heardMeanwhile = null;
  #reload = paced(() => this.#load(), 250);
  #announce = paced(() => this.dispatchEvent(new Event("alarms")), 100);

  start() {
    this.#connect();
    // A connection can die without a word, and then the list must not stay wrong for long.
    setInterval(this.#reload, RECHECK_MS);
  }

  /** Give up the connection, without waiting for the other end to agree. */
  async drop() {
    const socket = this.#socket;
    if (!socket) return;
    this.#socket = socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
    this.#setStatus("down");
    await sleep(RETRY_MS);
    this.#connect();
  }

  #connect() {
    const socket = (this.#socket = openSocket());
    socket.onopen = () => {
      if (this.status === "down") this.#setStatus("catching up");
      this.#reload();
    };
    socket.onmessage = (message) => this.#hear(JSON.parse(message.data));
    socket.onclose = () => {
      this.drop();
      this.#reload(); // plain requests may get through where a WebSocket does not
    };
    const neverOpened = () => socket === this.#socket && socket.readyState === socket.CONNECTING;
    setTimeout(() => neverOpened() && this.drop(), OPENING_MS);
  }

  /** Each event carries its whole alarm, so those heard while reading are simply applied again. */
  async #load() {
    const listening = this.#socket?.readyState === WebSocket.OPEN && this.#socket;
    this.#heardMeanwhile = [];
    try {
      this.alarms = await readAlarms();
      for (const event of this.#heardMeanwhile) this.#apply(event);
      this.#announce();
      if (listening === this.#socket) this.#setStatus("live");
    } catch (error) {
      if (listening) this.drop();
      throw error;
    } finally {
      this.#heardMeanwhile = null;
    }
  }

  #hear(event) {
    if (RELOAD_ON.includes(event.type)) this.#reload();
    if (event.alarm) {
      this.#heardMeanwhile?.push(event);
      if (this.alarms) this.#apply(event);
      this.#announce();
    }
    this.dispatchEvent(new CustomEvent("event", { detail: event }));
  }

  #apply({ type, alarm }) {
    if (alarm.state === "normal" || type === "alarm.superseded") this.alarms.delete(alarm.id);
    else this.alarms.set(alarm.id, alarm);
  }

  #setStatus(status) {
    if (status === this.status) return;
    this.status = status;
    this.dispatchEvent(new Event("status"));
  }
}

function openSocket() {
  // The token goes as a subprotocol, which keeps it out of proxies' logs, if its characters allow.
  const secret = token();
  const offered = /^[\w.~+-]+$/.test(secret ?? "");
  const url = address("v1/events/ws", { token: offered ? null : secret });
  url.protocol = url.protocol.replace("http", "ws");
  return new WebSocket(url, offered ? ["faultwatch", `bearer.${secret}`] : ["faultwatch"]);
}

async function readAlarms() {
  const alarms = new Map();
  for (let offset = 0, total = 1; offset < total; offset += PAGE) {
    const page = await get("v1/alarms", { limit: PAGE, offset });
    for (const alarm of page.alarms) alarms.set(alarm.id, alarm);
    total = page.total;
  }
  return alarms;
}

export const feed = new Feed();
