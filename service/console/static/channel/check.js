// What `faultwatch check` says of the channel.

import { channelPath, get } from "../lib/api.js";
import { button, fill, h, panel } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { VOUCHING_KEY, vouchingTable } from "./vouching.js";

// A report takes the service a while, and depends on nothing but the definition.
const reports = new Map();

export function checkPanel(channel) {
  const body = h("div.padded.check");
  const key = JSON.stringify(channel);

  async function load() {
    fill(body, h("p.quiet", "Working it out…"));
    try {
      if (!reports.has(key)) {
        reports.set(key, await get(`${channelPath(channel.id)}/check`, {}, { slow: true }));
      }
      fill(body, sections(channel, reports.get(key)));
    } catch (error) {
      fill(body, h("p", `${capitalised(error.message)}.`), button("Try again", load));
    }
  }

  load();
  return panel("What it can detect", null, body);
}

function sections(channel, { summary, sensors, detectors, faults, confusable, together, parity }) {
  const list = (items) =>
    h(
      "ul",
      items.map((item) => h("li", item)),
    );
  const section = (title, items) =>
    items.length > 0 && h("details", h("summary", `${title} (${items.length})`), list(items));
  const led = (name, message) => [h("strong", name), ": ", message];
  const relations = parity?.ranking.map(({ equation }) => h("code", equation)) ?? [];
  return [
    sensors.length > 0 && [vouchingTable(channel, sensors), h("small", VOUCHING_KEY)],
    list(summary),
    section(
      "Faults",
      faults.map(({ label, message }) => led(label, message)),
    ),
    section(
      "Faults that look alike",
      confusable.map(({ message }) => message),
    ),
    section(
      "Faults at the same time",
      together.map(({ message }) => message),
    ),
    section(
      "Detectors",
      detectors.map(({ name, message }) => led(name, message)),
    ),
    parity &&
      h(
        "details",
        h("summary", "Parity relations, best first"),
        h("p", parity.message),
        list(relations),
      ),
  ];
}
