// From an export to live channels: read it, mark its healthy stretch, learn, make live.

import { dropZone } from "../export/drop.js";
import { foundPanels } from "../export/found.js";
import { stretchPanel } from "../export/stretch.js";
import { request } from "../lib/api.js";
import { field, fill, h, panel } from "../lib/dom.js";
import { capitalised, counted } from "../lib/format.js";
import { readingFields } from "../lib/reading.js";
import { may } from "../lib/session.js";

const post = async (route, file, query) =>
  (await request("POST", `v1/exports/${route}`, { query, body: file, slow: true })).json();

export function createPage(left) {
  if (!may("admin")) return h("p.empty", "Creating channels needs the role admin.");
  let [file, replaced] = [null, new AbortController()];
  const [previewed, reading] = [outcome(), h("form", { onchange: read }, readingFields())];
  reading.addEventListener("submit", (event) => event.preventDefault());

  function read() {
    if (!file) return;
    replaced.abort();
    replaced = new AbortController();
    const source = { file, reading: Object.fromEntries(new FormData(reading)) };
    const gone = AbortSignal.any([left, replaced.signal]);
    previewed.show(`Reading ${file.name}…`, post("preview", file, source.reading), (preview) =>
      laterSteps(source, preview, gone),
    );
  }

  const drop = dropZone((dropped) => {
    file = dropped;
    read();
  }, left);
  return h(
    "div.page",
    h("div.bar", h("h1", "New channels from an export")),
    panel("1. Choose the export", null, h("div.padded", drop, reading)),
    previewed.element,
  );
}

/** `source` is the file, and how to read it. */
function laterSteps(source, preview, left) {
  const found = outcome();
  const stretch = stretchPanel(preview, found.clear, left);
  const text = (name, placeholder) => h("input", { name, placeholder, autocomplete: "off" });
  const split = h("input", { type: "checkbox", checked: true });

  function onsubmit(event) {
    event.preventDefault();
    const { file, reading } = source;
    const id = split.checked ? null : file.name.replace(/\.\w+$/, "").slice(0, 200);
    const options = Object.fromEntries(new FormData(event.target));
    const query = { ...reading, ...stretch.query(), ...options, split: split.checked, id };
    const doing = `Learning ${counted(preview.signals.length, "signal")}. Hundreds take minutes…`;
    found.show(doing, post("fit", file, query), (plant) => foundPanels(plant, source));
  }

  const form = h(
    "form.padded",
    { onsubmit, oninput: found.clear },
    h("label", split, " Split the signals into units, with a channel for each"),
    h(
      "div.fields",
      field("Time between false alarms", text("false_alarm_interval", "30d"), "For each channel."),
      field("Period", text("period", "from the file"), "Seconds, or with a unit."),
    ),
    h("div.buttons", h("button.primary", "Learn")),
  );
  return [stretch.element, panel("3. Learn what is normal", null, form), found.element];
}

function refusal({ message, status }) {
  const remedy = status === 413 && ". The command faultwatch fit takes a file of any size.";
  return h("p.problem", { role: "alert" }, capitalised(message), remedy);
}

/** A place for the answer to a slow request. Only the answer to the latest one is shown. */
function outcome() {
  let awaited = null;
  const element = h("div.stack");

  function clear() {
    awaited = null;
    element.replaceChildren();
  }

  async function show(doing, answer, render) {
    awaited = answer;
    fill(element, h("p.panel.padded.busy", { role: "status" }, doing, h("progress")));
    element.scrollIntoView({ block: "nearest" });
    const content = await answer.then((value) => awaited === answer && render(value), refusal);
    if (awaited !== answer) return;
    fill(element, content);
    element.firstChild.scrollIntoView({ block: "nearest" });
  }

  return { element, show, clear };
}
