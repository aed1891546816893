// Ranges and ticks that stay finite and readable whatever the data are.

import { dayAndClock, isCalendar, number } from "../lib/format.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const CLOCK_STEPS = [
  [1, 2, 5, 10, 15, 30].flatMap((n) => [n, n * MINUTE]),
  [1, 2, 3, 6, 12].map((n) => n * HOUR),
]
  .flat()
  .sort((a, b) => a - b);
const LARGEST = 1e100;

/** The range of some lists of numbers, with a margin. */
export function rangeOf(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of lists.flat()) {
    if (value !== null && Math.abs(value) < LARGEST)
      [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const margin = Math.max(0.08 * (high - low), 1e-11 * Math.abs(high));
  return low < high
    ? [low - margin, high + margin]
    : [low - (Math.abs(low) / 100 || 1), high + (Math.abs(low) / 100 || 1)];
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length: count || 0 }, (_, index) => (first + index) * step);
}

/** Labels by value. */
export function valueTicks(low, high, most) {
  return new Map(
    multiples(roundStep((high - low) / most), low, high).map((y) => [y, number(y, 13)]),
  );
}

export function timeTicks(low, high, most) {
  const least = (high - low) / most;
  if (!isCalendar(high))
    return new Map([...valueTicks(low, high, most)].map(([t, text]) => [t, `${text} s`]));
  const step =
    least < 0.5
      ? roundStep(least)
      : (CLOCK_STEPS.find((each) => each >= least) ?? DAY * roundStep(Math.max(least / DAY, 1)));
  const label = (t) => {
    const [day, clock] = dayAndClock(t);
    if (step < 1) return clock + (t % 1).toFixed(3).slice(1);
    return t % DAY === 0 ? day : clock.slice(0, step < MINUTE ? 8 : 5);
  };
  return new Map(multiples(step, low, high).map((t) => [t, label(t)]));
}
