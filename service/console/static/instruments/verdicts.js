// How verdicts look, and what each asks of the reader.

import { h } from "../lib/dom.js";
import { capitalised, words } from "../lib/format.js";

// Label, look and advice.
const VERDICTS = {
  failed: ["Failed", "span.tag.bad", "It gives no usable reading. Repair or replace it."],
  faulty: ["Faulty", "span.tag.bad", "It reads wrong. Recalibrate or replace it."],
  drifting: ["Drifting", "span.tag.odd", "There is no alarm yet. Plan a calibration."],
  suspect: [
    "Suspect",
    "span.tag.odd",
    "It may be this sensor, another one, or the process. Compare it with a reference.",
  ],
  recovered: ["Recovered", "span", "It had a fault, which has ended."],
  no_data: ["No data", "span", "Check that it is connected, and that its name is as it is sent."],
  unvouched: [
    "Not checked",
    "span",
    "The other signals cannot tell whether it is right. Keep it on the calibration round.",
  ],
  sound: ["Sound", "span.quiet", "It has been checked against the other signals, and agrees."],
};

export const GROUPS = [
  { title: "All" },
  { title: "Need a visit", verdicts: ["failed", "faulty", "drifting", "suspect"] },
  { title: "Not checked", verdicts: ["no_data", "unvouched"] },
  { title: "Sound now", verdicts: ["recovered", "sound"] },
];

export function verdictTag(verdict) {
  const [label, look] = VERDICTS[verdict] ?? [capitalised(words(verdict)), "span"];
  return h(look, label);
}

export const adviceOn = (verdict) => VERDICTS[verdict]?.[2];
