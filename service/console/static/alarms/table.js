// Alarms by priority, then newest first. Acknowledging one does not move it.

import { button, fill, h, head, keyedList } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { PRIORITIES, isAside } from "./marks.js";
import { alarmRow } from "./row.js";

const AT_A_TIME = 100;

const byUrgency = (a, b) =>
  isAside(a) - isAside(b) ||
  b.active - a.active ||
  PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) ||
  b.raised_at - a.raised_at ||
  (a.id < b.id ? -1 : 1);

export function alarmTable() {
  let [alarms, most] = [[], AT_A_TIME];
  const table = h("table.alarms", head("Priority", "Raised", "Channel", "Alarm", "State", ""));
  const showRows = keyedList(table, (alarm) => alarm.id, alarmRow);
  const more = button("", () => {
    most += AT_A_TIME;
    show(alarms);
  });
  const foot = h("div.foot", more);

  /** Returns those that are on the page. */
  function show(all) {
    alarms = all.toSorted(byUrgency);
    const visible = alarms.slice(0, most);
    showRows(visible);
    table.hidden = !alarms.length;
    foot.hidden = alarms.length <= most;
    fill(more, `Show more (${whole(alarms.length - visible.length)} not shown)`);
    return visible;
  }

  show([]);
  return { element: h("div.scrolls", table, foot), show };
}
