// The demo's fault buttons.

import { get, request } from "./lib/api.js";
import { openDialog, report } from "./lib/dialogs.js";
import { button, fill, h, head, keyedList } from "./lib/dom.js";
import { capitalised } from "./lib/format.js";
import { poll } from "./lib/timing.js";

const FAULTS = "v1/demo/faults";

export function openDemo() {
  const rows = h("tbody");
  const dialog = openDialog(
    "Inject a fault",
    h("p", "Faultwatch is not told. A fault that you leave is repaired within a minute."),
    h("table", head("Plant", "Fault", "Now", ""), rows),
    h(
      "div.buttons",
      button("Close", () => dialog.close()),
    ),
  );
  const closed = new AbortController();
  dialog.addEventListener("close", () => closed.abort());
  const show = keyedList(
    rows,
    (fault) => fault.id,
    (fault) => faultRow(fault, dialog),
  );
  poll(async () => show(await get(FAULTS)), 1000, closed.signal);
}

function faultRow(fault, dialog) {
  const send = () => request("POST", `${FAULTS}/${fault.id}/${fault.on ? "repair" : "inject"}`);
  const toggle = button("", () => send().then(() => dialog.close(), report));
  const state = h("td.tight");
  return {
    element: h(
      "tr",
      h("td.tight", fault.channel),
      h("td", capitalised(fault.description)),
      state,
      h("td", toggle),
    ),
    update(latest) {
      fault = latest;
      fill(state, fault.on && h("strong", "On"));
      fill(toggle, fault.on && fault.repairable ? "Repair" : "Inject");
      toggle.disabled = fault.on && !fault.repairable;
    },
  };
}
