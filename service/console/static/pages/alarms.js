// The alarm list.

import { acknowledgeAll } from "../alarms/actions.js";
import { isAside } from "../alarms/marks.js";
import { alarmTable } from "../alarms/table.js";
import { feed } from "../feed.js";
import { button, fill, h, panel, searchBox } from "../lib/dom.js";
import { counted, matches } from "../lib/format.js";
import { may } from "../lib/session.js";

export function alarmsPage(left) {
  let unseen = [];
  const [standing, aside] = [alarmTable(), alarmTable()];
  const search = searchBox("Search alarms", show);
  const all = button("Acknowledge all shown…", () => acknowledgeAll(unseen), { disabled: true });
  const [tally, empty] = [h("span.quiet"), h("p.empty", "Reading the alarms…")];
  const asidePanel = panel("Shelved and out of service", null, aside.element);
  asidePanel.hidden = true;

  function show() {
    if (!feed.alarms) return;
    const alarms = [...feed.alarms.values()];
    const found = alarms.filter((a) =>
      matches(`${a.priority} ${a.channel} ${a.message}`, search.value),
    );
    const shown = standing.show(found.filter((alarm) => !isAside(alarm)));
    unseen = shown.filter((alarm) => !alarm.acknowledged);
    all.disabled = !unseen.length;
    asidePanel.hidden = !aside.show(found.filter(isAside)).length;
    const hidden = alarms.length - found.length;
    fill(tally, hidden > 0 && `The search hides ${counted(hidden, "alarm")}`);
    const calm = feed.status === "live" ? "No active alarms." : "No alarms are known.";
    fill(empty, !shown.length && (hidden ? "No active alarm matches." : calm));
  }

  for (const type of ["alarms", "status"]) feed.addEventListener(type, show, { signal: left });
  show();
  const bar = h("div.bar", h("h1", "Alarms"), tally, search, may("operator") && all);
  return h("div.page", bar, h("section.panel", standing.element, empty), asidePanel);
}
