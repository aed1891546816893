// The export's signals as charts, on which the user marks the healthy stretch and each one's role.

import { chart } from "../channel/chart.js";
import { button, fill, h, keyedList, panel, searchBox, select } from "../lib/dom.js";
import { counted, duration, isCalendar, matches, moment, reading } from "../lib/format.js";

const AT_A_TIME = 6;
// Each value is a parameter of the fit.
const ROLES = [
  ["", "Let fit decide"],
  ["inputs", "Set point or command"],
  ["ignore", "Leave out"],
  ["angles", "Angle in degrees"],
  ["counters", "Counter"],
  ["on_change", "Sent on change"],
];

/** `changed` is called when the stretch or a role changes. */
export function stretchPanel(preview, changed, left) {
  const whole = [preview.start, preview.end];
  const span = [preview.start, Math.max(preview.end, preview.start + 1e-3)];
  const rounded = (t) => (span[1] - span[0] > 60 || !preview.has_time ? Math.round(t) : t);
  let [marked, offset] = [whole, 0];
  const roles = new Map();
  const bounds = [timeInput(preview, typed), timeInput(preview, typed)];
  const search = searchBox("Search signals", () => turnTo(0));
  const previous = button("Previous", () => turnTo(offset - AT_A_TIME));
  const next = button("Next", () => turnTo(offset + AT_A_TIME));
  const [charts, place, length] = [h("div.charts"), h("span.quiet"), h("span.quiet")];
  const showCharts = keyedList(charts, ({ name }) => name, signalRow);

  function signalRow(signal) {
    const [made, trace] = [chart(envelopeChart(signal), mark), envelopeOf(signal, span)];
    const role = select(ROLES, { "aria-label": `Role of ${signal.name}` });
    role.value = roles.get(signal.name) ?? "";
    role.addEventListener("change", () => {
      roles.set(signal.name, role.value);
      changed();
    });
    const view = { trace, span, alarms: [], onsets: [], rowNumbers: !preview.has_time };
    return {
      element: h("div.with-role", made.element, role),
      update: ({ labelled }) => made.update({ ...view, marked, labelled }),
      remove: made.remove,
    };
  }

  function draw() {
    const found = preview.signals.filter(({ name }) => matches(name, search.value));
    const page = found.slice(offset, offset + AT_A_TIME);
    showCharts(page.map((signal) => ({ ...signal, labelled: signal === page.at(-1) })));
    [previous.disabled, next.disabled] = [!offset, offset + AT_A_TIME >= found.length];
    fill(place, found.length ? `${offset + 1}–${offset + page.length} of ${found.length}` : "None");
    const extent = marked[1] - marked[0];
    fill(length, extent > 0 && (preview.has_time ? duration(extent) : counted(extent + 1, "row")));
  }

  function turnTo(start) {
    offset = start;
    draw();
  }

  /** With null, the whole file. */
  function mark(dragged) {
    marked = dragged?.map(rounded) ?? whole;
    bounds.forEach((bound, index) => bound.set(marked[index]));
    changed();
    draw();
  }

  function typed() {
    marked = bounds.map((bound, index) => bound.get() ?? whole[index]);
    changed();
    draw();
  }

  function query() {
    const named = (role) => [...roles].filter(([, each]) => each === role).map(([name]) => name);
    const lists = ROLES.slice(1).map(([role]) => [role, named(role)]);
    return { start: marked[0], end: marked[1], ...Object.fromEntries(lists) };
  }

  addEventListener("theme", draw, { signal: left });
  left.addEventListener("abort", () => showCharts([]));
  mark(null);
  const element = panel(
    "2. Mark the healthy stretch",
    [
      h("label", "From ", bounds[0].element),
      h("label", "to ", bounds[1].element),
      length,
      button("Whole file", () => mark(null)),
    ],
    h(
      "div.padded",
      h(
        "p",
        "Drag across a chart over a time in which the plant and its sensors were well. ",
        "It should show all that the plant normally does.",
      ),
      h(
        "ul.quiet",
        [contents(preview), ...preview.notes].map((note) => h("li", note)),
      ),
    ),
    charts,
    h("div.foot", search, place, previous, next),
  );
  return { element, query };
}

function contents({ rows, signals, start, end, has_time: timed }) {
  const size = `${counted(rows, "row")} of ${counted(signals.length, "signal")}`;
  if (!timed) return `${size}, with no time column: give the period below`;
  return `${size}, from ${moment(start)} to ${moment(end)}${isCalendar(end) ? " UTC" : ""}`;
}

/** A date and time in UTC, or a number where the file has no dates. */
function timeInput({ end }, oninput) {
  const dated = isCalendar(end);
  const look = dated ? { type: "datetime-local", step: 1 } : { type: "number", step: "any" };
  const element = h("input", { ...look, oninput });
  const factor = dated ? 1000 : 1;
  return {
    element,
    set: (t) => (element.valueAsNumber = dated ? Math.floor(t) * factor : t),
    get: () => (element.value ? element.valueAsNumber / factor : null),
  };
}

/** A line that runs through the least and the greatest value of each span. */
function envelopeOf({ minimum, maximum }, [start, end]) {
  const isFalling = (index) => maximum[index + 1] < maximum[index - 1];
  const y = minimum.flatMap((least, index) =>
    isFalling(index) ? [maximum[index], least] : [least, maximum[index]],
  );
  const t = y.map((_, index) => start + ((end - start) * index) / (y.length - 1));
  return { t, y, gap: [] };
}

const envelopeChart = ({ name, unit }) => ({
  title: name,
  note: unit,
  signal: name,
  height: 64,
  curves: ({ y }) => [{ look: "measured", values: y }],
  extent: ({ y }) => [y],
  readout: ({ y }, row) => reading(y[row]),
});
