// What is known of one alarm: guidance, the estimate, each detector's evidence, who did what.

import { get } from "../lib/api.js";
import { facts, h } from "../lib/dom.js";
import { capitalised, moment, number, words } from "../lib/format.js";

const lines = (items) =>
  items.length > 0 &&
  h(
    "ul.plain",
    items.map((item) => h("li", item)),
  );

const suspect = ({ kind, target }) => capitalised(words(kind)) + (target ? ` of ${target}` : "");

export function alarmFacts(alarm) {
  const rate = alarm.kind === "sensor_drift" ? " per second" : "";
  const sizes = Object.entries(alarm.size).map(([name, size]) => {
    const deviation = alarm.size_std[name];
    return `${name}: ${number(size, 3)}${deviation ? ` ± ${number(deviation, 2)}` : ""}${rate}`;
  });
  const evidence = alarm.evidence.map(({ detector, t, active, message }) => [
    h("strong", detector),
    h("span.quiet", ` ${moment(t)}, ${active ? "holds" : "ended"}: `),
    message,
  ]);
  return facts([
    ["Diagnosis", suspect(alarm)],
    ["Could also be", lines(alarm.alternatives.map(suspect))],
    ["Onset", alarm.onset != null && moment(alarm.onset)],
    ["Returned", alarm.cleared_at != null && moment(alarm.cleared_at)],
    ["Estimate", lines(sizes)],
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
