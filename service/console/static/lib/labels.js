// The API's names in an operator's words. A name that is not listed is shown as it is.

import { capitalised, words } from "./format.js";

const KINDS = {
  sensor_bias: "Offset",
  sensor_drift: "Drift",
  sensor_gain: "Span error",
  actuator_bias: "Actuator offset",
  state_jump: "True jump",
  stuck: "Stuck reading",
  out_of_range: "Impossible reading",
  silent: "Loss",
};
const DETECTORS = {
  glr: "Jump test (GLR)",
  parity: "Parity relations",
  hagglund: "Parameter change, r(t)",
  whiteness: "Whiteness",
  residual: "Disagreement between signals",
  health: "Signal health",
};
const EVENTS = {
  "channel.unfamiliar": "Unfamiliar conditions",
  "channel.familiar": "Familiar conditions",
};

const labelFrom = (labels) => (name) => labels[name] ?? capitalised(words(name));

export const detectorLabel = labelFrom(DETECTORS);

export const eventLabel = labelFrom(EVENTS);

export function faultLabel({ kind, target }) {
  if (!target && kind === "silent") return "No samples";
  if (!target && kind === "state_jump") return "True jump of the process";
  return labelFrom(KINDS)(kind) + (target ? ` of ${target}` : "");
}
