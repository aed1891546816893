// The keyboard. A row takes part by having `data-row`, and its buttons by having `data-key`.

import { openDialog } from "./lib/dialogs.js";
import { button, facts, h } from "./lib/dom.js";

const HELP = [
  ["1 2 3 4", "Alarms, channels, journal, service"],
  ["i", "Instruments"],
  ["/", "Search"],
  ["j k", "Next and previous row; from a row, also ↓ ↑"],
  ["Enter", "Open the row"],
  ["a", "Acknowledge the alarm"],
  ["c", "Acknowledge it with a comment"],
  ["s", "Shelve or unshelve it"],
  ["g", "Go to its channel"],
  ["Esc", "Leave a dialog or a field"],
  ["?", "This list"],
];

export function showKeys() {
  const list = facts(HELP.map(([keys, effect]) => [h("kbd", keys), effect]));
  const dialog = openDialog(
    "Keys",
    list,
    h(
      "div.buttons",
      button("Close", () => dialog.close()),
    ),
  );
}

export function listenToKeys() {
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]"))
      return;
    if (event.target.matches("input:not([type=checkbox]), select")) {
      if (event.key === "Escape") document.querySelector("main").focus();
    } else if (act(event)) event.preventDefault();
  });
}

function act({ key, target, repeat }) {
  const row = target.closest("[data-row]");
  if (key === "j" || (row && key === "ArrowDown")) return move(row, 1);
  if (key === "k" || (row && key === "ArrowUp")) return move(row, -1);
  if (repeat || (key === "Enter" && target !== row)) return false;
  if (key === "/") document.querySelector("main input[type=search]")?.focus();
  else if (key === "?") showKeys();
  else {
    const own = [...(row?.querySelectorAll("[data-key]:not([hidden])") ?? [])];
    const pages = document.querySelectorAll("nav a");
    const control = [...pages, ...own].find((element) => element.dataset.key === key);
    control?.click();
    return Boolean(control);
  }
  return true;
}

function move(row, step) {
  const rows = [...document.querySelectorAll("main [data-row]")];
  rows[row ? rows.indexOf(row) + step : 0]?.focus();
  return true;
}
