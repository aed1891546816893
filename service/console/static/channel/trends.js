// The channel's charts: signals, then each statistic against its threshold, then states.

import { channelPath, get } from "../lib/api.js";
import { button, fill, h, panel, select } from "../lib/dom.js";
import { duration } from "../lib/format.js";
import { chartList } from "./chart.js";
import { signalCharts, stateChart, statisticChart } from "./curves.js";
import { History } from "./history.js";
import { legend } from "./legend.js";
import { LONG_SPANS, Past } from "./past.js";

const WINDOWS = [600, 150, 1800, 5000];
const GAP_STEPS = 10;
const ONSETS_MS = 10_000;
// Columns such as `value.score` belong to a signal that is called "score".
const TRACE_PARTS = /^((state|virtual)(_std)?|value|measured|quality|innovation)$/;

export function trendsPanel(channel, changed, left) {
  const [history, past] = [new History(channel.id), new Past(channel.id)];
  let source = history;
  const reduction = h("span");
  let [kinds, onsets, zoomed] = [[], [], null];
  let jumps = { list: [], read: 0, alarms: null };
  const spans = WINDOWS.toSorted((a, b) => a - b).map((rows) => [
    rows,
    `Last ${duration(rows * channel.period)}`,
  ]);
  spans.push(...Object.keys(LONG_SPANS).map((name) => [name, `Last ${name}`]));
  const onchange = () => {
    zoom(null);
    changed();
  };
  const rows = select(spans, { "aria-label": "Time shown", onchange });
  rows.value = WINDOWS[0];
  const live = button("Held. Back to live", onchange, { class: "primary", hidden: true });
  const [charts, empty] = [h("div.charts"), h("p.empty")];
  const showCharts = chartList(charts, zoom);

  function zoom(span) {
    zoomed = span && span[1] - span[0] >= channel.period ? span : null;
    live.hidden = !zoomed;
    draw();
    if (source === past) changed(); // to read the span in its own detail
  }

  function draw() {
    const trace = shown(source.columns, zoomed, channel.period, source.interval);
    fill(reduction, source.interval && `least and greatest of each ${duration(source.interval)}`);
    const [first, last] = [trace.t[0], trace.t.at(-1)];
    const span = zoomed ?? [Math.min(first, last - 10 * channel.period), last];
    const view = { trace, span, onsets, alarms: alarmSpans(trace), reduced: source.interval };
    const ready = kinds.filter(
      (kind) => trace.t.length && kind.columns.every((name) => name in trace),
    );
    // Times are written under the last chart of each sort, and under every fourth signal.
    const labelled = (index) =>
      (ready[index].signal && index % 4 === 3) || ready[index + 1]?.sort !== ready[index].sort;
    showCharts(
      ready.map((kind, index) => ({ kind, view: { ...view, labelled: labelled(index) } })),
    );
    fill(empty, !trace.t.length && "No samples yet.");
  }

  async function readOnsets(alarms) {
    const key = JSON.stringify(alarms.map(({ id, onset }) => [id, onset]));
    if (key !== jumps.alarms || Date.now() - jumps.read > ONSETS_MS) {
      jumps = {
        list: (await get(`${channelPath(channel.id)}/jumps`)).jumps,
        read: Date.now(),
        alarms: key,
      };
    }
    const signals = [...channel.outputs, ...channel.inputs];
    return [...jumps.list, ...alarms]
      .filter(({ onset }) => onset !== null)
      .map(({ onset, target }) => ({ t: onset, signal: signals.includes(target) ? target : null }))
      .sort((a, b) => a.t - b.t);
  }

  /** While a span is held, nothing new is read unless the user asks for another chart. */
  async function show(state, alarms, signals, states) {
    const before = kinds.map(({ key }) => key).join();
    const isNamed = (name) => alarms.some(({ target }) => target === name);
    const choose = (names) => {
      const detectors = names.flatMap((name) => name.match(/^(\w+)\.score$/)?.[1] ?? []);
      const tests = detectors.filter((name) => !TRACE_PARTS.test(name)).map(statisticChart);
      kinds = [
        ...signals.flatMap((name) => signalCharts(channel, name, names, isNamed(name))),
        ...tests,
        ...states.map(stateChart),
      ];
      return ["alarm", ...kinds.flatMap((kind) => kind.columns)];
    };
    choose(history.names);
    const [chosen, seconds] = [rows.value, LONG_SPANS[rows.value]];
    if (zoomed && !seconds && before === kinds.map(({ key }) => key).join()) return;
    await history.update(state.processed, seconds ? 1 : Number(chosen), choose);
    source = seconds && state.t !== null ? past : history;
    if (source === past) {
      const names = choose(history.names);
      const errors = kinds.flatMap((kind) => kind.errorOf ?? []);
      await past.update(zoomed ?? [state.t - seconds, state.t], names, errors);
    }
    onsets = await readOnsets(alarms);
    if (!left.aborted) draw();
    charts.dataset.span = chosen;
  }

  addEventListener("theme", draw, { signal: left });
  left.addEventListener("abort", () => showCharts([]));
  return { element: panel("Trends", [legend(channel), reduction, live, rows], charts, empty), show };
}

/** The rows within a span, with an empty row in each long gap so that no line crosses it. */
export function shown(columns, span, period, interval) {
  const { t } = columns;
  const rows = [];
  const steps = t
    .slice(1)
    .map((time, row) => time - t[row])
    .sort((a, b) => a - b);
  const longest = GAP_STEPS * (interval ?? steps[steps.length >> 1] ?? period);
  t.forEach((time, row) => {
    if (span && (t[row + 1] < span[0] || t[row - 1] > span[1])) return;
    if (rows.length && time - t[row - 1] > longest) rows.push(null);
    rows.push(row);
  });
  const picked = Object.entries(columns).map(([name, all]) => [
    name,
    rows.map((row) => all[row] ?? null),
  ]);
  const trace = { ...Object.fromEntries(picked), gap: rows.map((row) => row === null) };
  trace.t = trace.t.map((time, row) => time ?? trace.t[row - 1] + period);
  return trace;
}

export function alarmSpans({ t, alarm = [] }) {
  const spans = [];
  alarm.forEach((on, row) => {
    if (on && !alarm[row - 1]) spans.push([t[row]]);
    if (on) spans.at(-1)[1] = t[row + 1] ?? t[row];
  });
  return spans;
}
