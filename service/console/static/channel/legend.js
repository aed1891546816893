// The key to a channel's charts.

import { h } from "../lib/dom.js";
import { isLearned } from "./virtual.js";

export function legend(channel) {
  const entries = [
    ["measured", "reading"],
    isLearned(channel) ? ["band.expected", "what the others say, ± 2σ"] : ["band", "± 2σ"],
    ["corrected", "published in its place"],
    ["in-alarm", "in alarm"],
    ["onset", "onset"],
  ];
  return h(
    "span.legend",
    entries.map(([look, text]) => h("span", h(`i.${look}`), text)),
  );
}
