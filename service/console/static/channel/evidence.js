// The charts behind an alarm or a verdict: some signals, from before the trouble began.

import { channelPath, get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { poll } from "../lib/timing.js";
import { chartList } from "./chart.js";
import { signalCharts } from "./curves.js";
import { latest } from "./history.js";
import { legend } from "./legend.js";
import { alarmSpans, shown } from "./trends.js";

const EVERY_MS = 3000;
const MOST_ROWS = 5000;
const MOST_SIGNALS = 2;
const LEAST_CONTEXT = 100; // periods before and after the trouble
const PARTS = ["measured", "value", "quality", "virtual", "virtual_std"];

/** `subject()` gives {signals, onset, from, to}; each time may be null. Lives while on the page. */
export function evidenceCharts(id, subject) {
  let [channel, columns, zoomed] = [null, null, null];
  const closed = new AbortController();
  const [key, charts, remark] = [h("div"), h("div.charts"), h("p.quiet")];
  const element = h("div.evidence", charts, key, remark);
  const showCharts = chartList(charts, zoom);

  const signals = () =>
    [...new Set(subject().signals)]
      .filter((name) => [...channel.outputs, ...channel.inputs].includes(name))
      .slice(0, MOST_SIGNALS);

  function zoom(span) {
    zoomed = span && span[1] - span[0] >= channel.period ? span : null;
    draw();
  }

  function draw() {
    if (!columns) return;
    const span = zoomed ?? spanAround(subject(), columns.t, channel.period);
    const names = Object.keys(columns);
    const kinds = (span ? signals() : [])
      .flatMap((name) => signalCharts(channel, name, names, true))
      .filter((kind) => kind.columns.every((name) => name in columns));
    const [trace, { onset }] = [shown(columns, span, channel.period), subject()];
    const onsets = onset == null ? [] : signals().map((signal) => ({ t: onset, signal }));
    const view = { trace, span, onsets, alarms: alarmSpans(trace) };
    showCharts(kinds.map((kind) => ({ kind, view: { ...view, labelled: kind === kinds.at(-1) } })));
    fill(key, kinds.length > 0 && legend(channel));
    fill(
      remark,
      !span && signals().length > 0 && "The recent history has no samples of that time.",
    );
  }

  async function load() {
    channel ??= await get(channelPath(id));
    if (!element.isConnected) return close();
    if (zoomed) return;
    const column = [
      "alarm",
      ...signals().flatMap((name) => PARTS.map((part) => `${part}.${name}`)),
    ];
    const query = { limit: MOST_ROWS, column, format: "columns" };
    columns = latest((await get(`${channelPath(id)}/history`, query)).columns, MOST_ROWS);
    if (!closed.signal.aborted) draw();
  }

  function close() {
    closed.abort();
    showCharts([]);
    element.remove();
  }

  poll(load, EVERY_MS, closed.signal);
  addEventListener("theme", draw, { signal: closed.signal });
  return { element, close };
}

/** The trouble with some healthy time around it, or null if the rows have none of it. */
function spanAround({ from, to }, t, period) {
  const [first, last] = [t[0], t.at(-1)];
  if (t.length < 2 || (to != null && to < first)) return null;
  const [start, end] = [Math.min(from ?? first, last), to ?? last];
  const context = Math.max((end - start) / 2, LEAST_CONTEXT * period);
  return [Math.max(start - context, first), Math.min(end + context, last)];
}
