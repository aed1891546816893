// What each kind of chart draws. A curve is {values, look}, where the look is a key of chart.js's.

import { number, reading, signed, within } from "../lib/format.js";
import { detectorLabel } from "../lib/labels.js";
import { unitOf } from "./values.js";
import { besideReading, hasVirtual, toleranceOf } from "./virtual.js";

const [GOOD, COMPENSATED, BAD] = [0, 1, 3]; // a quality in the trace
const HIGHEST_SCORE = 1e4;

/** A signal's charts, given the trace's columns. One that is `doubted` gets its error as well. */
export function signalCharts(channel, name, columns, doubted) {
  if (!hasVirtual(channel, name) || !columns.includes(`virtual.${name}`))
    return [signalChart(channel, name)];
  return [comparisonChart(channel, name), ...(doubted ? [errorChart(channel, name)] : [])];
}

function signalChart(channel, name) {
  const [measured, value, quality] = ["measured", "value", "quality"].map(
    (part) => `${part}.${name}`,
  );
  const isCorrected = (trace, row) => ![GOOD, BAD, null].includes(trace[quality][row]);
  return {
    key: value,
    sort: "signal",
    title: name,
    note: unitOf(channel, name),
    signal: name,
    height: 112,
    columns: [measured, value, quality],
    curves: (trace) => [
      { look: "measured", values: trace[measured] },
      {
        look: "corrected",
        values: trace[value].map((y, row) => (isCorrected(trace, row) ? y : null)),
      },
    ],
    // A reading that was thrown out, such as a spike of 1e308, must not flatten the others.
    extent: (trace) => [
      trace[value],
      trace[measured].filter((_, row) => trace[quality][row] <= COMPENSATED),
    ],
    readout: (trace, row) =>
      reading(trace[measured][row]) +
      (isCorrected(trace, row) ? ` → ${reading(trace[value][row])}` : ""),
  };
}

/** The reading and the published value, over what the other signals say. */
function comparisonChart(channel, name) {
  const plain = signalChart(channel, name);
  const [virtual, deviation] = [`virtual.${name}`, `virtual_std.${name}`];
  const expected = (trace) => expectedOf(channel, name, trace);
  return {
    ...plain,
    key: virtual,
    columns: [...plain.columns, virtual, deviation],
    curves: (trace) => [
      ...bandCurves(expected(trace), trace[deviation]),
      { look: "expected", values: expected(trace) },
      ...plain.curves(trace),
    ],
    extent: (trace) => [...plain.extent(trace), ...bandExtent(expected(trace), trace[deviation])],
    readout(trace, row) {
      const said = besideReading(
        channel,
        name,
        trace[virtual][row],
        trace[`measured.${name}`][row],
      );
      const others = said === null ? "" : `   others say ${within(said, trace[deviation][row])}`;
      return plain.readout(trace, row) + others;
    },
  };
}

/** A drift that is small beside the signal's own swings shows only here. */
function errorChart(channel, name) {
  const [measured, quality, deviation] = ["measured", "quality", "virtual_std"].map(
    (part) => `${part}.${name}`,
  );
  const [tolerance, unit] = [toleranceOf(channel, name), unitOf(channel, name)];
  const limits = tolerance ? [-tolerance, tolerance] : [];
  // A long span has only each column's extremes, so there the service takes the difference.
  const errors = (trace) =>
    trace[`error.${name}`] ??
    expectedOf(channel, name, trace).map((said, row) =>
      said === null || trace[measured][row] === null ? null : trace[measured][row] - said,
    );
  const zeros = (trace) => trace[deviation].map((each) => (each === null ? null : 0));
  return {
    key: `error.${name}`,
    sort: "signal",
    title: `Error of ${name}`,
    note: ["reading − others", tolerance && `; tolerance ± ${number(tolerance, 2)} ${unit ?? ""}`],
    signal: name,
    errorOf: name,
    height: 96,
    limits,
    columns: [measured, quality, `virtual.${name}`, deviation],
    curves: (trace) => [
      ...bandCurves(zeros(trace), trace[deviation]),
      { look: "measured", values: errors(trace) },
    ],
    extent: (trace) => [
      trace[`error.${name}`] ??
        errors(trace).filter((_, row) => trace[quality][row] <= COMPENSATED),
      ...bandExtent(zeros(trace), trace[deviation]),
      limits,
    ],
    readout: (trace, row) => signed(errors(trace)[row]),
  };
}

const expectedOf = (channel, name, trace) =>
  trace[`virtual.${name}`].map((said, row) =>
    besideReading(channel, name, said, trace[`measured.${name}`][row]),
  );

export function stateChart(name) {
  const [mean, deviation] = [`state.${name}`, `state_std.${name}`];
  return {
    key: mean,
    sort: "state",
    title: name,
    note: "state",
    height: 96,
    columns: [mean, deviation],
    curves: (trace) => [
      ...bandCurves(trace[mean], trace[deviation]),
      { look: "measured", values: trace[mean] },
    ],
    extent: (trace) => bandExtent(trace[mean], trace[deviation]),
    readout: (trace, row) =>
      `${reading(trace[mean][row], 4)} ± ${number(2 * trace[deviation][row], 2)}`,
  };
}

const edge = (means, deviations, sigmas, widest = Infinity) =>
  means.map((x, row) => (x === null ? null : x + sigmas * Math.min(deviations[row], widest)));

const bandCurves = (means, deviations) => [
  { look: "upper", values: edge(means, deviations, 2) },
  { look: "lower", values: edge(means, deviations, -2) },
];

/** The uncertainty at a start from nothing is huge, and may run off the chart. */
function bandExtent(means, deviations) {
  const known = deviations.filter((each) => each !== null).sort((a, b) => a - b);
  const usual = known[known.length >> 1] ?? 0;
  return [2, -2].map((sigmas) => edge(means, deviations, sigmas, 3 * usual));
}

/** Linear up to the threshold and logarithmic above, so that both calm and fault can be read. */
const squeezed = (score) =>
  score <= 1 ? Math.max(score, 0) : 1 + Math.log10(Math.min(score, HIGHEST_SCORE)) / 2;

export function statisticChart(detector) {
  const [score, statistic] = [
    `${detector}.score`,
    detector === "hagglund" ? "hagglund.r" : `${detector}.statistic`,
  ];
  const values = (trace) => trace[score].map((each) => (each === null ? null : squeezed(each)));
  return {
    key: score,
    sort: "statistic",
    title: detectorLabel(detector),
    note: "relative to its threshold",
    height: 68,
    limits: [1],
    ticks: new Map([
      [0, "0"],
      [1, "1"],
      [2, "100"],
    ]),
    columns: [score, statistic],
    curves: (trace) => [{ look: "measured", values: values(trace) }],
    extent: (trace) => [values(trace), [0, 2]],
    readout: (trace, row) =>
      trace[score][row] === null
        ? "–"
        : `${reading(trace[statistic][row], 3)} (${reading(trace[score][row], 2)} × threshold)`,
  };
}
