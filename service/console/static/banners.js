// Saying so when what the console shows cannot be trusted.

import { connectorTrouble } from "./connectors.js";
import { feed } from "./feed.js";
import { get } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { counted, duration, moment, now, whole } from "./lib/format.js";
import { sleep } from "./lib/timing.js";
import { storageTroubles } from "./storage.js";

const EVERY_MS = 2000;
const LATE_SECONDS = 10;

let status = null;
let refusal = null;
let downSince = null;

export const isStalled = (partition) => !partition.worker || partition.lag > LATE_SECONDS;

export function banner(title, text) {
  return h("p.banner", h("strong", title), " ", text);
}

export async function watchService() {
  feed.addEventListener("status", show);
  for (;;) {
    try {
      [status, refusal] = [await get("v1/status"), null];
    } catch (error) {
      [status, refusal] = [null, error.status ? error.message : null];
      feed.drop();
    }
    show();
    await sleep(EVERY_MS);
  }
}

function show() {
  const down = feed.status === "down" || feed.status === "catching up";
  downSince = down ? (downSince ?? now()) : null;
  document.body.classList.toggle("stale", down);
  const cutOff = status && connectorTrouble(status);
  const shown = [down && feedBanner(), status && workerBanner(), cutOff && banner(...cutOff)];
  const storage = status && storageTroubles(status).map((trouble) => banner(...trouble));
  fill(document.getElementById("banners"), shown, storage);
}

function feedBanner() {
  if (feed.status === "catching up") return banner("Catching up.", "The connection is back.");
  return banner(
    `No live feed since ${moment(downSince)} UTC.`,
    `What you see may be out of date${refusal ? `: ${refusal}` : ""}. Trying again.`,
  );
}

function workerBanner() {
  const stalled = status.partitions.filter(isStalled);
  if (!stalled.length) return null;
  const channels = stalled.reduce((sum, partition) => sum + partition.channels, 0);
  const share = `${whole(channels)} of ${counted(status.channels, "channel")}`;
  const cause = status.ready
    ? `The workers are ${duration(Math.round(status.lag))} behind.`
    : "A worker has stopped or stalled.";
  const effect = `Alarms of ${share} are delayed. Their samples are kept, and judged later. `;
  return banner(cause, [effect, h("a", { href: "#/service" }, "Details")]);
}
