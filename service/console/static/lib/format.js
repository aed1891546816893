// Numbers and times in words. Times are UTC, as in the alarms' messages.

const CALENDAR_FROM = 1e8; // a smaller time counts from the start of a run, not from 1970
const SPANS = [
  ["d", 86400],
  ["h", 3600],
  ["min", 60],
];

export const isCalendar = (t) => Math.abs(t) >= CALENDAR_FROM;

export const now = () => Date.now() / 1000;

export function dayAndClock(t) {
  const [day, clock] = new Date(t * 1000).toISOString().split("T");
  return [day, clock.slice(0, 8)];
}

/** The time of day, led by the date unless that is today. */
export function moment(t) {
  if (t == null) return "–";
  if (!isCalendar(t)) return `${number(t, 10)} s`;
  const [day, clock] = dayAndClock(t);
  return day === dayAndClock(now())[0] ? clock : `${day} ${clock}`;
}

export function duration(seconds) {
  const [unit, size] = SPANS.find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${number(seconds / size, 3)} ${unit}`;
}

export function number(value, digits = 4) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(Math.min(digits, 4) - 1);
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** A live value. Its trailing zeros stay, so that the digits do not jump about. */
export function reading(value, digits = 5) {
  const size = Math.abs(value);
  if (!size || size < 1e-4 || size >= 1e12) return number(value);
  return value.toFixed(Math.max(digits - 1 - Math.floor(Math.log10(size)), 0));
}

export const signed = (value, digits = 3) =>
  value == null ? "–" : `${value < 0 ? "−" : "+"}${reading(Math.abs(value), digits)}`;

/** A value with two standard deviations. */
export const within = (value, deviation) => `${reading(value)} ± ${number(2 * deviation, 2)}`;

/** The name and the seconds of the shortest span over which a rate comes to 0.1 or more. */
export function rateSpan(perSecond) {
  const spans = [
    ["second", 1],
    ["minute", 60],
    ["hour", 3600],
    ["day", 86400],
  ];
  return spans.find(([, seconds]) => Math.abs(perSecond) * seconds >= 0.1) ?? spans.at(-1);
}

export const whole = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const words = (name) => name.replaceAll(/[._]/g, " ").replaceAll(":", ": ");

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Whether a text has every word of a search. */
export function matches(text, search) {
  const lower = text.toLowerCase();
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => lower.includes(word));
}
