// Making a channel from a file of healthy data.

import { address, channelPath, request } from "../lib/api.js";
import { channelAddress, field, fill, h, panel } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { fileField, readingFields } from "../lib/reading.js";
import { may } from "../lib/session.js";

export function createPage() {
  if (!may("admin")) return h("p.empty", "Creating a channel needs the role admin.");
  const text = (name, placeholder) => h("input", { name, placeholder, autocomplete: "off" });
  const id = h("input", {
    name: "id",
    required: true,
    maxlength: 200,
    pattern: "(?!\\.\\.?$)[^\\/]+",
  });
  const suggestId = ({ target }) =>
    (id.value ||= target.files[0]?.name.replace(/\.\w+$/, "") ?? "");
  const [problem, outcome] = [h("p.problem", { role: "alert" }), h("div", { role: "status" })];
  const controls = h(
    "fieldset",
    h("p", "Faultwatch learns what is normal from a record of the plant running well."),
    fileField("Healthy data", { onchange: suggestId }),
    h(
      "div.fields",
      field("Channel id", id, "Any text without a slash."),
      field("Inputs", text("inputs"), "Set points and the like, with commas between."),
      field("Columns to ignore", text("ignore"), "Such as labels, with commas between."),
      field("Time between false alarms", text("false_alarm_interval", "30d"), "On average."),
      field("Period", text("period", "from the file"), "Seconds, or with a unit."),
    ),
    readingFields(),
    h("label", h("input", { type: "checkbox", name: "replace" }), " Replace a channel of this id"),
    problem,
    h("div.buttons", h("button.primary", "Create"), h("button", { value: "preview" }, "Preview")),
  );

  async function onsubmit(event) {
    event.preventDefault();
    const { file, id, ...query } = Object.fromEntries(new FormData(event.target));
    query.dry_run = event.submitter?.value === "preview";
    controls.disabled = true;
    fill(problem);
    fill(outcome, h("p.panel.padded", h("progress"), ` Learning from ${file.name}…`));
    try {
      const answer = await request("POST", `${channelPath(id)}/fit`, {
        query,
        body: file,
        slow: true,
      });
      fill(outcome, fitted(await answer.json(), query.dry_run));
      outcome.querySelector("a")?.focus();
    } catch (error) {
      fill(outcome);
      fill(problem, capitalised(error.message));
    }
    controls.disabled = false;
  }

  const form = h("form.panel.padded", { onsubmit }, controls);
  return h("div.page", h("div.bar", h("h1", "New channel")), h("div.halves", form, outcome));
}

function fitted({ channel, summary, warnings, notes }, preview) {
  const list = (lines) =>
    h(
      "ul",
      lines.map((line) => h("li", line)),
    );
  const samples = address(`${channelPath(channel.id)}/samples`).href;
  return panel(
    preview ? `Preview of ${channel.id}; nothing was created` : `Created ${channel.id}`,
    !preview && h("a.button.primary", { href: channelAddress(channel.id) }, "Open the channel"),
    h(
      "div.padded",
      warnings.map((warning) => h("p", h("span.tag.odd", "Warning"), " ", warning)),
      list(summary),
      !preview && h("p", "Send live samples to ", h("code", samples), ", or a file from its page."),
      notes.length > 0 && [h("h3", "What was done with the data"), list(notes)],
    ),
  );
}
