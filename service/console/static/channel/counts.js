// How the channel's samples have been arriving.

import { facts, fill, h, panel } from "../lib/dom.js";
import { capitalised, duration, moment, whole, words } from "../lib/format.js";

const LABELS = {
  late: "Late, not judged",
  duplicate: "Duplicates",
  missed_slots: "Empty time slots",
};

export function countsPanel(channel) {
  const list = h("div.padded.counts");

  function show({ t, processed, counts }) {
    const irregular = Object.entries(counts).map(([name, count]) => [
      LABELS[name] ?? capitalised(words(name)),
      count ? h("span.tag.odd", whole(count)) : "0",
    ]);
    const usual = [
      ["Latest", moment(t)],
      ["Period", duration(channel.period)],
      ["Processed", whole(processed)],
    ];
    fill(list, facts([...usual, ...irregular]));
  }

  return { element: panel("Samples", null, list), show };
}
