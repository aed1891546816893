// One strip chart, drawn by uPlot. All of a page's charts share their time axis and cursor.

import { fill, h, keyedList } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { rangeOf, timeTicks, valueTicks } from "./axes.js";
import { colour, paintAlarms, paintOnsets, paintOutside, paintThreshold } from "./paint.js";

const FONT = "11px system-ui, sans-serif";
const LOOKS = {
  measured: { stroke: () => colour("trace"), width: 1 },
  corrected: { stroke: () => colour("odd"), width: 2 },
  expected: { stroke: () => colour("expected"), width: 1, dash: [3, 2] },
  upper: { stroke: "transparent", width: 1 },
  lower: { stroke: "transparent", width: 1 },
};
const BRIDGED_ROWS = 20;

/** `kind` is from curves.js. `zoom` is given the span that the user has dragged over, or null. */
export function chart(kind, zoom) {
  let [plot, view, range] = [null, null, [0, 1]];
  const [readout, canvas] = [
    h("span.readout"),
    h("div", { role: "img", "aria-label": `Trend of ${kind.title}` }),
  ];
  const caption = h("figcaption", h("strong", kind.title), h("span.quiet", kind.note), readout);
  const timeAxis = () => (view.labelled ? 26 : 6);
  const size = () => ({
    width: Math.max(canvas.clientWidth, 200),
    height: kind.height + timeAxis(),
  });
  const resizing = new ResizeObserver(() => plot?.setSize(size()));

  const isBlamed = () =>
    kind.signal && view.onsets.some(({ t, signal }) => signal === kind.signal && t >= view.span[0]);

  function showReadout() {
    const pointed = plot?.cursor.idx ?? null;
    const row = Math.min(pointed ?? Infinity, view.trace.t.length - 1);
    fill(
      readout,
      pointed !== null && !view.rowNumbers && h("span.quiet", `${moment(view.trace.t[row])}  `),
      (pointed !== null || !view.reduced) && kind.readout(view.trace, row),
    );
  }

  function paintMarks(drawn) {
    const concerns = ({ signal }) => !kind.signal || !signal || signal === kind.signal;
    const own = view.onsets
      .filter(concerns)
      .map(({ t }) => ({ t, label: kind.signal && `onset ${moment(t)}` }));
    paintOnsets(drawn, own);
    if (view.marked) paintOutside(drawn, view.marked);
    for (const limit of kind.limits ?? []) paintThreshold(drawn, limit);
  }

  function selected() {
    const { left, width } = plot.select;
    if (width > 5) zoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
    plot.setSelect({ width: 0, height: 0 }, false);
  }

  function times() {
    const ticks = (view.rowNumbers ? valueTicks : timeTicks)(...view.span, size().width / 110);
    return view.labelled ? ticks : new Map([...ticks.keys()].map((t) => [t, ""]));
  }

  function options(curves) {
    const banded = curves[0].look === "upper";
    return {
      ...size(),
      padding: [4, 12, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false },
        sync: { key: "trends" },
      },
      scales: { x: { time: false, range: () => view.span }, y: { range: () => range } },
      series: [{}, ...curves.map(({ look }) => ({ ...LOOKS[look], points: { show: false } }))],
      bands: banded ? [{ series: [1, 2], fill: () => colour("band") }] : [],
      axes: [
        axis(times, { size: timeAxis, gap: 6 }),
        axis(() => kind.ticks ?? valueTicks(...range, 5), { size: 76 }),
      ],
      hooks: {
        drawClear: [(drawn) => paintAlarms(drawn, view.alarms, isBlamed())],
        draw: [paintMarks],
        setCursor: [showReadout],
        setSelect: [selected],
      },
    };
  }

  /** The view is {trace, span, alarms, onsets, reduced, labelled}: whether times are written. */
  function update(latest) {
    view = latest;
    const curves = kind.curves(view.trace);
    range = rangeOf(kind.extent(view.trace));
    const data = [
      view.trace.t,
      ...curves.map(({ values, look }) => drawable(values, kind.signal && look !== "corrected")),
    ];
    if (plot && plot.height !== size().height) plot.setSize(size());
    if (plot) plot.setData(data);
    else {
      plot = new uPlot(options(curves), data, canvas);
      resizing.observe(canvas);
    }
    showReadout();
  }

  /** Far-off values are pulled in for the canvas; a signal slower than its channel is joined up. */
  function drawable(values, bridged) {
    const [low, high] = range;
    const reach = 10 * (high - low);
    let missing = 0;
    return values.map((value, row) => {
      missing = value === null ? missing + 1 : 0;
      if (value !== null) return Math.min(Math.max(value, low - reach), high + reach);
      return bridged && missing <= BRIDGED_ROWS && !view.trace.gap[row] ? undefined : null;
    });
  }

  function remove() {
    resizing.disconnect();
    plot?.destroy();
  }

  return {
    element: h("figure", { ondblclick: () => zoom(null) }, caption, canvas),
    update,
    remove,
  };
}

function axis(ticks, layout) {
  return {
    ...layout,
    font: FONT,
    stroke: () => colour("quiet"),
    grid: { stroke: () => colour("grid"), width: 1 },
    ticks: { show: false },
    // uPlot leaves out an axis for which it finds no step of its own, so any step is offered.
    space: 0,
    incrs: [1],
    splits: () => [...ticks().keys()],
    values: () => [...ticks().values()],
  };
}

/** Keeps a chart in `parent` for each {kind, view} of the list that it is called with. */
export function chartList(parent, zoom) {
  return keyedList(
    parent,
    ({ kind }) => kind.key,
    ({ kind }) => {
      const made = chart(kind, zoom);
      return { ...made, update: ({ view }) => made.update(view) };
    },
  );
}
