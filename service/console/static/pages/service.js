// How the service itself is doing.

import { isStalled } from "../banners.js";
import { inflowPanels } from "../connectors.js";
import { get } from "../lib/api.js";
import { facts, fill, h, head, panel } from "../lib/dom.js";
import { capitalised, duration, moment, whole, words } from "../lib/format.js";
import { poll } from "../lib/timing.js";
import { storagePanels } from "../storage.js";

export function servicePage(left) {
  const [version, workers, counters, rejected] = [
    h("span.quiet"),
    h("tbody"),
    h("div.padded"),
    h("div"),
  ];
  const storage = storagePanels();
  const inflow = inflowPanels();

  async function load() {
    const status = await get("v1/status");
    const names = [...new Set(status.partitions.map(({ worker }) => worker))].sort();
    const counts = Object.entries(status.counters).sort();
    storage.show(status);
    inflow.show(status);
    fill(version, `Version ${status.version}`);
    fill(
      workers,
      names.map((name) => workerRow(name, status.partitions)),
    );
    fill(counters, facts(counts.map(([name, count]) => [capitalised(words(name)), whole(count)])));
    fill(rejected, status.rejected.length ? rejectedTable(status.rejected) : h("p.empty", "None."));
  }

  poll(load, 2000, left);
  const titles = head("Worker", "State", "Partitions#", "Channels#", "Behind by#", "Unread bytes#");
  return h(
    "div.page",
    h("div.bar", h("h1", "Service"), version, h("a", { href: "docs" }, "API reference")),
    panel("Workers", null, h("div.scrolls", h("table", titles, workers))),
    storage.panels,
    inflow.panels,
    panel("Counts since the store was made", null, counters),
    panel("Stream entries that were set aside", null, rejected),
  );
}

function workerRow(name, partitions) {
  const own = partitions.filter(({ worker }) => worker === name);
  const sum = (part) => whole(own.reduce((total, partition) => total + partition[part], 0));
  const lag = Math.max(...own.map((partition) => partition.lag));
  const trouble = own.some(isStalled) && h("span.tag.bad", name ? "Behind" : "Not being judged");
  const figures = [own.length, sum("channels"), duration(lag), sum("backlog")];
  return h(
    "tr",
    h("td", name ?? "No worker"),
    h("td", trouble || "Working"),
    figures.map((figure) => h("td.number", figure)),
  );
}

function rejectedTable(entries) {
  const row = ({ at, reason, content }) =>
    h("tr", h("td.tight", moment(at)), h("td", reason), h("td", h("code", content)));
  return h("table", head("Time", "Reason", "Beginning"), h("tbody", entries.map(row)));
}
