// The present values of signals and states, each with a box that puts it on the trends.

import { fill, h, head, keyedList, panel, searchBox } from "../lib/dom.js";
import { capitalised, matches, number, reading } from "../lib/format.js";
import { besideReading, hasVirtual, isLearned } from "./virtual.js";

const AT_FIRST = 4;
const FEW = 8;
const QUALITY_LOOKS = { good: "span.quiet", bad: "span.tag.bad" };

export const unitOf = (channel, name) => channel.signals?.[name]?.unit;

export function signalsPanel(channel, changed) {
  const compared = isLearned(channel);
  const titles = [
    "Signal",
    "Reading#",
    ...(compared ? ["Others say#"] : []),
    "Published#",
    "Quality",
  ];
  const table = valueTable("Signals", titles, changed);
  const declared = [...channel.outputs, ...channel.inputs];
  let suggested = declared.slice(0, AT_FIRST);

  function show(state, alarms) {
    const named = alarms
      .toSorted((a, b) => b.active - a.active)
      .flatMap((alarm) => [alarm.target, ...alarm.signals.slice(0, AT_FIRST)]);
    const involved = [...new Set(named)].filter((name) => declared.includes(name));
    // A signal stays on the trends after its alarm has gone, until others need the room.
    const room = Math.min(Math.max(involved.length, AT_FIRST), FEW);
    suggested = [...new Set([...involved, ...suggested])].slice(0, room);
    const rows = declared.map((name) => {
      const quality = Object.hasOwn(state.quality, name) ? state.quality[name] : null;
      const look = QUALITY_LOOKS[quality] ?? "span.tag.odd";
      const [measured, value] = [state.measured, state.values].map((all) =>
        quality ? reading(all[name]) : "–",
      );
      const said = compared ? [othersSay(channel, name, state)] : [];
      return {
        name,
        note: unitOf(channel, name),
        about: channel.signals?.[name]?.description,
        cells: [measured, ...said, value, quality && h(look, capitalised(quality))],
        suggested: suggested.includes(name),
        urgency: involved.toReversed().indexOf(name),
      };
    });
    table.show(rows);
  }

  return { ...table, show };
}

function othersSay(channel, name, { virtual, virtual_std: deviations, measured }) {
  if (!hasVirtual(channel, name) || typeof virtual[name] !== "number") return "–";
  const said = besideReading(channel, name, virtual[name], measured[name]);
  return [reading(said), h("span.quiet.margin", ` ± ${number(2 * deviations[name], 2)}`)];
}

/** The states of a learned model have no physical meaning, and are not shown. */
export function statesPanel(channel, changed) {
  const table = valueTable("States", ["State", "Estimate#", "± 2σ#"], changed);

  function show({ state, state_std: deviations }) {
    const rows = Object.entries(isLearned(channel) ? {} : state).map(([name, value], index) => ({
      name,
      cells: [reading(value, 4), number(deviations[name] && 2 * deviations[name], 2)],
      suggested: index < 2,
      urgency: 0,
    }));
    table.element.hidden = !rows.length;
    table.show(rows);
  }

  return { ...table, show };
}

/** A row is plotted if the user has ticked it, or if it is `suggested` and was left alone. */
function valueTable(title, titles, changed) {
  let rows = [];
  const choices = new Map();
  const isPlotted = (row) => choices.get(row.name) ?? row.suggested;
  const search = searchBox(`Search ${title.toLowerCase()}`, () => show(rows));
  const body = h("tbody");
  const showRows = keyedList(
    body,
    (row) => row.name,
    ({ name, note, about }) => {
      const onchange = () => {
        choices.set(name, box.checked);
        changed();
      };
      const box = h("input", { type: "checkbox", onchange, title: "Show its trend" });
      const label = h(
        "label",
        { title: about },
        box,
        h("span", name, note && h("span.quiet", ` ${note}`)),
      );
      const cells = titles
        .slice(1)
        .map((each) => h(each.endsWith("#") ? "td.number.tight" : "td.tight"));
      return {
        element: h("tr", h("td.wide", label), cells),
        update(row) {
          box.checked = isPlotted(row);
          cells.forEach((cell, index) => fill(cell, row.cells[index]));
        },
      };
    },
  );

  const ranked = () => rows.toSorted((a, b) => b.urgency - a.urgency);

  function show(latest) {
    rows = latest;
    search.hidden = rows.length <= FEW;
    const listed = rows.length <= FEW ? rows : ranked();
    showRows(listed.filter((row) => matches(`${row.name} ${row.about ?? ""}`, search.value)));
  }

  search.hidden = true;
  const element = panel(title, search, h("div.scrolls.values", h("table", head(...titles), body)));
  return {
    element,
    show,
    plotted: () =>
      ranked()
        .filter(isPlotted)
        .map((row) => row.name),
  };
}
