// The store's memory, the archive and the webhooks, on the service's page and in banners.

import { request } from "./lib/api.js";
import { notify, report } from "./lib/dialogs.js";
import { button, facts, fill, h, head, panel } from "./lib/dom.js";
import { capitalised, counted, number, whole } from "./lib/format.js";
import { may } from "./lib/session.js";

const megabytes = (bytes) => `${number(bytes / 1e6, 3)} MB`;
const details = () => h("a", { href: "#/service" }, "Details");

/** The title and text of each banner that is due. */
export function storageTroubles({ refusing, archive, webhooks }) {
  const refused = webhooks.reduce((sum, hook) => sum + hook.refused, 0);
  const waiting = () => `${megabytes(archive.waiting)} wait in the store, and nothing is lost. `;
  return [
    refusing && ["Samples are refused.", [`${capitalised(refusing)}. `, details()]],
    !refusing &&
      archive?.error && [
        "The archive cannot be written.",
        [`${capitalised(archive.error)}. ${waiting()}`, details()],
      ],
    refused > 0 && [`A webhook has refused ${counted(refused, "event")}.`, details()],
  ].filter(Boolean);
}

export function storagePanels() {
  const [room, hooks] = [h("div.padded"), h("tbody")];
  const titles = head("Webhook", "Not yet sent#", "Refused#", "");
  const hookPanel = panel("Webhooks", null, h("div.scrolls", h("table", titles, hooks)));

  function show({ memory, archive, webhooks }) {
    const limit = memory.limit ? ` of ${megabytes(memory.limit)}` : "";
    fill(
      room,
      facts([
        ["Memory of the store", megabytes(memory.used) + limit],
        ["Archive", archive?.location ?? "None; only recent history is kept"],
        ["Not yet archived", archive && megabytes(archive.waiting)],
        ["Cannot be written", archive?.error],
      ]),
    );
    hookPanel.hidden = !webhooks.length;
    fill(hooks, webhooks.map(hookRow));
  }

  return { panels: [panel("Storage", null, room), hookPanel], show };
}

function hookRow({ name, backlog, refused }) {
  const resend = () =>
    request("POST", `v1/webhooks/${encodeURIComponent(name)}/refused/resend`).then(
      () => notify("They are being sent again."),
      report,
    );
  return h(
    "tr",
    h("td", name),
    [backlog, refused].map((count) => h("td.number", whole(count))),
    h("td", refused > 0 && may("operator") && button("Send again", resend)),
  );
}
