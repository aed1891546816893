// Which instruments need a visit. The service ranks, searches and pages them.

import { instrumentRow } from "../instruments/row.js";
import { GROUPS } from "../instruments/verdicts.js";
import { get } from "../lib/api.js";
import { report } from "../lib/dialogs.js";
import { button, fill, h, head, keyedList, searchBox } from "../lib/dom.js";
import { download } from "../lib/download.js";
import { whole } from "../lib/format.js";
import { poll } from "../lib/timing.js";

const PAGE = 50;
const EVERY_MS = 5000;

// Kept, so that coming back from a channel finds the list as it was left.
const view = { search: "", group: GROUPS[0], offset: 0 };

export function instrumentsPage(left) {
  const change = (part) => {
    Object.assign(view, { offset: 0 }, part);
    refresh();
  };
  const search = searchBox("Search instruments", () => change({ search: search.value }));
  search.value = view.search;
  const tabs = new Map(
    GROUPS.map((group) => [group, button(group.title, () => change({ group }))]),
  );
  const previous = button("Previous", () => change({ offset: Math.max(view.offset - PAGE, 0) }));
  const next = button("Next", () => change({ offset: view.offset + PAGE }));
  const [empty, place] = [h("p.empty", "Looking at the instruments…"), h("span.quiet")];
  const titles = ["Verdict", "Sensor", "Channel", "Error ± 2σ#", "Tolerance#", "Since"];
  const table = h(
    "table.instruments",
    { hidden: true },
    head(...titles, "Trend a day#", "Passes tolerance", "Finding"),
  );
  const foot = h("div.foot", { hidden: true }, place, previous, next);
  const showRows = keyedList(table, (row) => `${row.channel}/${row.signal}`, instrumentRow);
  const query = () => ({ search: view.search, verdict: view.group.verdicts });

  function showTabs(counts) {
    for (const [group, tab] of tabs) {
      const count = (group.verdicts ?? Object.keys(counts)).reduce(
        (sum, verdict) => sum + (counts[verdict] ?? 0),
        0,
      );
      fill(tab, `${group.title} (${whole(count)})`);
      tab.ariaPressed = String(group === view.group);
    }
  }

  async function load() {
    const { offset } = view;
    const page = await get("v1/instruments", { ...query(), offset, limit: PAGE }, { slow: true });
    const { instruments, total, verdicts } = page;
    if (offset && offset >= total) return change({});
    showTabs(verdicts);
    showRows(instruments);
    table.hidden = !total;
    foot.hidden = total <= PAGE;
    [previous.disabled, next.disabled] = [!offset, offset + PAGE >= total];
    fill(place, `${whole(offset + 1)}–${whole(offset + instruments.length)} of ${whole(total)}`);
    const narrowed = view.search || view.group.verdicts;
    fill(empty, !total && (narrowed ? "No instrument matches." : "There are no channels yet."));
  }

  const refresh = poll(load, EVERY_MS, left);
  const save = () =>
    download("v1/instruments", { ...query(), format: "csv" }, "instruments.csv").catch(report);
  return h(
    "div.page",
    h(
      "div.bar",
      h("h1", "Instruments"),
      h("div.buttons.tabs", [...tabs.values()]),
      search,
      button("Export CSV", save),
    ),
    h("section.panel.scrolls", table, empty, foot),
  );
}
