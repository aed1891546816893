// How priorities and modes look. Each has a shape, a digit or a word as well as its colour.

import { h } from "../lib/dom.js";
import { capitalised, whole } from "../lib/format.js";

export const PRIORITIES = ["critical", "high", "medium", "low"];

export const UNFAMILIAR =
  "The plant is running outside what this channel has learned. Only larger faults are found for now.";

export const isAside = (alarm) => alarm.state === "shelved" || alarm.state === "out_of_service";

/** It blinks while `unseen`, and is grey when `calm`. */
export function priorityMark(priority, { unseen = false, calm = false } = {}) {
  const classes = ["mark", priority, unseen && "blinking", calm && "calm"].filter(Boolean);
  const label = `${priority} priority`;
  const attributes = { class: classes.join(" "), role: "img", "aria-label": label, title: label };
  return h("span", attributes, PRIORITIES.indexOf(priority) + 1);
}

export function modeLabel({ mode, learning, processed, unfamiliar }) {
  if (mode === "failed") return h("span.tag.bad", "Failed");
  if (mode === "suppressed") return h("span.tag.odd", "Unit is off");
  if (mode === "learning" && learning) {
    const { collected, needed } = learning;
    const text =
      collected < needed ? `Learning: ${whole(collected)} of ${whole(needed)}` : "Fitting";
    const progress = h("progress", { value: collected, max: needed, "aria-label": "Samples" });
    return [h("span.tag.odd", text), progress];
  }
  if (mode !== "monitoring") return h("span.tag.odd", capitalised(mode));
  if (unfamiliar) return h("span.tag.odd", { title: UNFAMILIAR }, "Unfamiliar conditions");
  return processed ? h("span.quiet", "Monitoring") : h("span.tag.odd", "No data yet");
}
