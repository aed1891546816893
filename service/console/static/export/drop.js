// Choosing a file, or dropping one anywhere on the page.

import { fill, h } from "../lib/dom.js";

export function dropZone(chosen, left) {
  const name = h("strong", "Drop an export here, or click to choose one");
  const input = h("input.unseen", { type: "file", "aria-label": "Export" });
  const zone = h(
    "label.drop",
    input,
    name,
    h("small", "CSV, a workbook, Parquet, JSON Lines or a zip file, as the historian exports it."),
  );

  function take([file]) {
    if (!file) return;
    fill(name, file.name);
    chosen(file);
    input.value = ""; // so that the same file can be chosen again once it is mended
  }

  function drag(event) {
    if (!event.dataTransfer.types.includes("Files") || document.querySelector("dialog[open]"))
      return;
    event.preventDefault();
    zone.classList.toggle("ready", event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer.files);
  }

  input.addEventListener("change", () => take(input.files));
  for (const type of ["dragover", "dragleave", "drop"])
    addEventListener(type, drag, { signal: left });
  return zone;
}
