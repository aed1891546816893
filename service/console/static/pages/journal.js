// The journal: what happened, and who did what.

import { priorityMark } from "../alarms/marks.js";
import { feed } from "../feed.js";
import { get } from "../lib/api.js";
import { report } from "../lib/dialogs.js";
import { button, channelLink, fill, h, head, searchBox, select } from "../lib/dom.js";
import { download } from "../lib/download.js";
import { dayAndClock } from "../lib/format.js";
import { eventLabel } from "../lib/labels.js";
import { paced } from "../lib/timing.js";

const PAGE = 100;
const KINDS = [
  ["", "Everything"],
  ["alarm.raised", "Alarms raised"],
  ["actions", "What people did"],
  ["channel", "Changes to channels"],
];

export function journalPage(left, channel) {
  let pages = []; // the `before` of each page after the first, up to the one shown
  let older = null;
  const turnTo = (those) => {
    pages = those;
    refresh();
  };
  const restart = () => turnTo([]);
  const search = searchBox("Search the journal", restart);
  const kind = select(KINDS, { "aria-label": "Show", onchange: restart });
  const time = () =>
    h("input", { type: "datetime-local", max: "9999-12-31T23:59", onchange: restart });
  const [since, until] = [time(), time()];
  const toNewer = button("Newer", () => turnTo(pages.slice(0, -1)), { disabled: true });
  const toOlder = button("Older", () => turnTo([...pages, older]), { disabled: true });
  const [rows, empty] = [h("tbody"), h("p.empty")];

  const query = () => ({
    channel,
    search: search.value,
    since: since.value,
    until: until.value,
    ...(kind.value === "actions" ? { actions: true } : { type: kind.value }),
  });

  async function load() {
    const page = await get("v1/journal", { ...query(), before: pages.at(-1), limit: PAGE });
    older = page.next;
    [toNewer.disabled, toOlder.disabled] = [!pages.length, !older];
    fill(rows, page.entries.map(entryRow));
    fill(empty, !page.entries.length && "No entries.");
  }

  const refresh = paced(() => left.aborted || load(), 200);
  const follow = paced(() => pages.length || refresh(), 1000);
  for (const type of ["event", "status"]) feed.addEventListener(type, follow, { signal: left });
  refresh();
  const titles = head("Time (UTC)", "Event", "Channel", "Message", "By", "Comment");
  return h(
    "div.page",
    h(
      "div.bar",
      h("h1", channel ? ["Journal of ", channelLink(channel)] : "Journal"),
      [search, kind, h("label", "From ", since), h("label", "to ", until)],
      button("Export CSV", () =>
        download("v1/journal", { ...query(), format: "csv" }, "journal.csv").catch(report),
      ),
    ),
    h("section.panel.scrolls", h("table", titles, rows), empty, h("div.foot", toNewer, toOlder)),
  );
}

function entryRow({ at, type, channel, priority, message, by, comment }) {
  const mark = priority && [priorityMark(priority, { calm: type !== "alarm.raised" }), " "];
  return h(
    "tr",
    h("td.tight", dayAndClock(at).join(" ")),
    h("td.tight", mark, eventLabel(type)),
    h("td.name", channelLink(channel)),
    h("td.wide", message),
    h("td.name", by),
    h("td.comment", comment),
  );
}
