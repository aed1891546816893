// What is known of one alarm: guidance, the estimate, each detector's evidence, who did what.

import { get } from "../lib/api.js";
import { facts, h } from "../lib/dom.js";
import { moment, number, rateSpan, words } from "../lib/format.js";
import { detectorLabel, faultLabel } from "../lib/labels.js";

const lines = (items) =>
  items.length > 0 &&
  h(
    "ul.plain",
    items.map((item) => h("li", item)),
  );

export function alarmFacts(alarm) {
  const sizes = Object.entries(alarm.size).map(([name, size]) => {
    const [span, factor] = alarm.kind === "sensor_drift" ? rateSpan(size) : [null, 1];
    const deviation = alarm.size_std[name] * factor;
    return [
      `${name}: ${number(size * factor, 3)}`,
      deviation > 0 && ` ± ${number(deviation, 2)}`,
      span && ` per ${span}`,
    ];
  });
  const evidence = alarm.evidence.map(({ detector, t, active, message }) => [
    h("strong", detectorLabel(detector)),
    h("span.quiet", ` ${moment(t)}, ${active ? "holds" : "ended"}: `),
    message,
  ]);
  return facts([
    ["Diagnosis", faultLabel(alarm)],
    ["Could also be", lines(alarm.alternatives.map(faultLabel))],
    ["Onset", alarm.onset != null && moment(alarm.onset)],
    ["Returned", alarm.cleared_at != null && moment(alarm.cleared_at)],
    ["Estimate ± σ", lines(sizes)],
    ["Span", alarm.gain != null && `${number(100 * alarm.gain, 3)} % of what it should be`],
    ["Signals", alarm.signals.join(", ")],
    ["Evidence", lines(evidence)],
  ]);
}

export async function alarmActions({ id, channel }) {
  const { entries } = await get("v1/journal", { channel, actions: true, search: id.slice(-200) });
  const own = entries.filter((entry) => entry.alarm === id).reverse();
  const line = ({ at, type, by, comment }) => [
    h("span.quiet", `${moment(at)} `),
    `${words(type.replace("alarm.", ""))} by ${by}`,
    comment && [": ", h("q", comment)],
  ];
  return facts([["Actions", lines(own.map(line))]]);
}
