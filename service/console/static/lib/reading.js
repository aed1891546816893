// The fields for a data file. Each is named after the flag that the reader's messages speak of.

import { field, h } from "./dom.js";

const FLAGS = [
  ["timezone", "Europe/Berlin; else UTC"],
  ["date_order", "dmy, mdy or ymd"],
  ["year", "for dates that have none"],
  ["time_column", "a name, or none"],
  ["time_unit", "s, ms, min, h, excel"],
  ["tag_column", "a name, or none"],
  ["decimal", ". or ,"],
  ["delimiter", "a character, tab or space"],
  ["encoding", "cp1251"],
  ["sheet", "of a workbook"],
  ["missing", "-9999"],
  ["good_quality", "192"],
];

export function fileField(label, attributes = {}) {
  const input = h("input", { type: "file", name: "file", required: true, ...attributes });
  return field(label, input, "CSV, TSV, JSON Lines or a workbook, as the historian exports it.");
}

export function readingFields() {
  const flag = ([name, placeholder]) =>
    field(h("code", `--${name.replace("_", "-")}`), h("input", { name, placeholder }));
  const title = h("summary", "How to read the file, if a message asks for it");
  return h("details", title, h("div.fields", FLAGS.map(flag)));
}
