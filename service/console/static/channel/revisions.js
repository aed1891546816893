// A channel's earlier definitions, and the way back to one.

import { channelPath, get } from "../lib/api.js";
import { ask, command, openDialog, remarkFields, report } from "../lib/dialogs.js";
import { button, h, head } from "../lib/dom.js";
import { download } from "../lib/download.js";
import { capitalised, dayAndClock, words } from "../lib/format.js";
import { may } from "../lib/session.js";

const SHOWN = 100;

export async function showRevisions(id, done) {
  const path = `${channelPath(id)}/revisions`;
  const { total } = await get(path, { limit: 1 });
  const { revisions } = await get(path, { offset: Math.max(total - SHOWN, 0) });

  function restore(number) {
    dialog.close();
    ask({
      title: `Restore revision ${number}`,
      about: "Its definition and model go in force as a new revision. The present one is kept.",
      fields: remarkFields(),
      confirm: "Restore",
      act: (body) => command(`${path}/${number}/restore`, body).then(done),
    });
  }

  function row({ number, at, by, comment, cause, changed, learned }, index) {
    const save = () => download(`${path}/${number}`, {}, `${id}-${number}.json`).catch(report);
    const keys = changed.length ? `: ${changed.map(words).join(", ")}` : "";
    return h(
      "tr",
      h("td.number", number),
      h("td.tight", dayAndClock(at).join(" ")),
      h("td.name", by),
      h("td", capitalised(cause), keys, learned && h("span.quiet", " (learned model)")),
      h("td.comment", comment),
      h(
        "td.tight",
        button("Save", save),
        " ",
        index ? may("admin") && button("Restore…", () => restore(number)) : "In force",
      ),
    );
  }

  const titles = head("No.#", "Time (UTC)", "By", "Change", "Comment", "");
  const dialog = openDialog(
    "Revisions",
    h("div.scrolls", h("table", titles, h("tbody", revisions.toReversed().map(row)))),
    h(
      "div.buttons",
      button("Close", () => dialog.close()),
    ),
  );
  dialog.classList.add("wide");
}
