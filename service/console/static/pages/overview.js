// All channels, those that need attention first. The service searches and pages them.

import { modeLabel, priorityMark } from "../alarms/marks.js";
import { get } from "../lib/api.js";
import { button, channelLink, fill, h, head, keyedList, searchBox, select } from "../lib/dom.js";
import { duration, moment, whole } from "../lib/format.js";
import { may } from "../lib/session.js";
import { poll } from "../lib/timing.js";

const PAGE = 50;
const FILTERS = [
  ["", "All channels"],
  ["alarmed", "In alarm"],
  ["learning", "Learning"],
  ["paused", "Paused"],
  ["suppressed", "Unit is off"],
  ["failed", "Failed"],
];

// Kept, so that coming back from a channel finds the list as it was left.
const view = { search: "", filter: "", offset: 0 };

export function overviewPage(left) {
  const change = (part) => {
    Object.assign(view, { offset: 0 }, part);
    refresh();
  };
  const search = searchBox("Search channels and signals", () => change({ search: search.value }));
  const filter = select(FILTERS, {
    "aria-label": "Show",
    onchange: () => change({ filter: filter.value }),
  });
  [search.value, filter.value] = [view.search, view.filter];
  const previous = button("Previous", () => change({ offset: Math.max(view.offset - PAGE, 0) }));
  const next = button("Next", () => change({ offset: view.offset + PAGE }));
  const [rows, empty, place] = [h("tbody"), h("p.empty"), h("span.quiet")];
  const titles = ["Channel", "Description", "Alarms", "Mode", "Against threshold", "Latest sample"];
  const table = h("table", { hidden: true }, head(...titles, "Period#", "Signals#"), rows);
  const foot = h("div.foot", { hidden: true }, place, previous, next);
  const showRows = keyedList(rows, (row) => row.id, channelRow);

  async function load() {
    const { search, filter, offset } = view;
    const only = filter === "alarmed" ? { alarmed: true } : { mode: filter };
    const { channels, total } = await get("v1/overview", { search, offset, limit: PAGE, ...only });
    if (offset && offset >= total) return change({});
    showRows(channels);
    table.hidden = foot.hidden = !total;
    previous.hidden = next.hidden = total <= PAGE;
    [previous.disabled, next.disabled] = [!offset, offset + PAGE >= total];
    fill(place, `${whole(offset + 1)}–${whole(offset + channels.length)} of ${whole(total)}`);
    fill(
      empty,
      !total && (search || filter ? "No channel matches." : "There are no channels yet."),
    );
  }

  const refresh = poll(load, 2000, left);
  const create = may("admin") && h("a.button", { href: "#/new" }, "New from an export");
  return h(
    "div.page",
    h("div.bar", h("h1", "Channels"), search, filter, create),
    h("section.panel.scrolls", table, empty, foot),
  );
}

function channelRow({ id }) {
  const link = channelLink(id);
  link.dataset.key = "Enter";
  const cells = ["td.wide.quiet", "td.tight", "td.tight", "td.tight", "td.tight"]
    .concat("td.tight.number", "td.number")
    .map((name) => h(name));
  return {
    element: h("tr", { "data-row": true, tabindex: -1 }, h("td.name", link), cells),
    update(row) {
      const contents = [row.error ?? row.description, alarmCounts(row), modeLabel(row), gauge(row)];
      contents.push(moment(row.t), duration(row.period), row.signals);
      cells.forEach((cell, index) => fill(cell, contents[index]));
    },
  };
}

function alarmCounts({ priority, active, unacknowledged, suppressed }) {
  const counts = Object.entries({ active, unacknowledged, "set aside": suppressed });
  const text = counts.filter(([, count]) => count).map(([what, count]) => `${count} ${what}`);
  const mark =
    priority && priorityMark(priority, { unseen: active && unacknowledged, calm: !active });
  return [mark, mark && " ", text.join(", ")];
}

/** The largest statistic as a bar, with its threshold in the middle. */
function gauge({ score, mode, processed }) {
  if (mode !== "monitoring" || !processed) return null;
  const bar = h("span");
  bar.style.width = `${50 * Math.min(score, 2)}%`;
  const text = score < 10 ? `${Math.round(100 * score)} %` : "over 1000 %";
  return [h(score > 1 ? "span.gauge.over" : "span.gauge", bar), h("span.quiet", text)];
}
