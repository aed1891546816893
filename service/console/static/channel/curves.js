// What each kind of chart draws. A curve is {values, look}, where the look is a key of chart.js's.

import { number, reading } from "../lib/format.js";
import { unitOf } from "./values.js";

const [GOOD, BAD] = [0, 3]; // a quality in the trace
const HIGHEST_SCORE = 1e4;
const DETECTORS = {
  glr: "Jump test (GLR)",
  parity: "Parity relations",
  hagglund: "Parameter change, r(t)",
  whiteness: "Whiteness",
  residual: "Residuals",
};

export function signalChart(channel, name) {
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
    extent: (trace) => [trace[value], trace[measured].filter((_, row) => trace[quality][row] <= 1)],
    readout: (trace, row) =>
      reading(trace[measured][row]) +
      (isCorrected(trace, row) ? ` → ${reading(trace[value][row])}` : ""),
  };
}

export function stateChart(name) {
  const [mean, deviation] = [`state.${name}`, `state_std.${name}`];
  const edge = (trace, sigmas, widest = Infinity) =>
    trace[mean].map((x, row) =>
      x === null ? null : x + sigmas * Math.min(trace[deviation][row], widest),
    );
  return {
    key: mean,
    sort: "state",
    title: name,
    note: "state",
    height: 96,
    columns: [mean, deviation],
    curves: (trace) => [
      { look: "upper", values: edge(trace, 2) },
      { look: "lower", values: edge(trace, -2) },
      { look: "measured", values: trace[mean] },
    ],
    // The uncertainty at a start from nothing is huge, and may run off the chart.
    extent(trace) {
      const usual = trace[deviation].toSorted((a, b) => a - b)[trace.t.length >> 1];
      return [edge(trace, 2, 3 * usual), edge(trace, -2, 3 * usual)];
    },
    readout: (trace, row) =>
      `${reading(trace[mean][row], 4)} ± ${number(2 * trace[deviation][row], 2)}`,
  };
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
    title: DETECTORS[detector] ?? detector,
    note: "relative to its threshold",
    height: 68,
    threshold: 1,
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
