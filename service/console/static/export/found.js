// What a fit found, and making its channels live.

import { VOUCHING_KEY, vouchingTable } from "../channel/vouching.js";
import { channelPath, get, request } from "../lib/api.js";
import { facts, fill, h, panel } from "../lib/dom.js";
import { capitalised, counted, duration, moment, whole } from "../lib/format.js";
import { liveReport } from "./live.js";

const lines = (items) =>
  items.length > 0 &&
  h(
    "ul.plain.scrolls.short",
    items.map((item) => h("li", item)),
  );

/** `source` is the file, and how to read it. */
export function foundPanels(plant, source) {
  const units = plant.units.map(unitPanel);
  const replace = h("input", { type: "checkbox" });
  const [problem, progress] = [h("p.problem", { role: "alert" }), h("span.quiet")];
  const report = h("div", { role: "status" });
  const ours = new Set(); // made live here, and so no conflict when trying again after a failure

  async function makeLive(channels) {
    const ids = channels.map(({ id }) => id);
    const twice = ids.find((id, index) => ids.indexOf(id) < index);
    if (!ids.length) throw new Error("tick at least one channel");
    if (twice) throw new Error(`two channels have the id “${twice}”`);
    const taken = replace.checked ? [] : await existing(ids.filter((id) => !ours.has(id)));
    if (taken.length)
      throw new Error(
        `there already is a channel ${taken.join(", ")}: change the id, or tick “Replace”`,
      );
    for (const [done, channel] of channels.entries()) {
      fill(progress, `${done} of ${ids.length} are live…`);
      await request("PUT", channelPath(channel.id), { body: channel, slow: true }).catch(
        (error) => {
          throw new Error(`stopped at ${channel.id}, with ${done} live: ${error.message}`);
        },
      );
      ours.add(channel.id);
    }
    fill(report, liveReport(ids, source));
    report.scrollIntoView({ block: "nearest" });
  }

  async function onsubmit(event) {
    event.preventDefault();
    controls.disabled = true;
    fill(problem);
    await makeLive(units.flatMap((unit) => unit.chosen() ?? [])).catch((error) =>
      fill(problem, `${capitalised(error.message)}.`),
    );
    fill(progress);
    controls.disabled = false;
  }

  const controls = h(
    "fieldset",
    panel("4. See what was found", null, h("div.padded", summary(plant))),
    h(
      "div.units",
      units.map(({ element }) => element),
    ),
    h("small", VOUCHING_KEY),
    panel(
      "5. Make the channels live",
      null,
      h(
        "div.padded",
        h("label", replace, " Replace channels that have the same id"),
        problem,
        h("div.buttons", h("button.primary", "Make live"), progress),
      ),
    ),
  );
  return [h("form", { onsubmit }, controls), report];
}

async function existing(ids) {
  const found = [];
  const unlessAbsent = (error) => (error.status === 404 ? null : Promise.reject(error));
  for (const id of ids) {
    if (await get(`${channelPath(id)}/signals`).catch(unlessAbsent)) found.push(id);
  }
  return found;
}

function summary({ rows, units, unused, skipped, warnings }) {
  const sensors = units.flatMap((unit) => unit.sensors);
  const named = (vouched) => sensors.filter((s) => s.vouched === vouched).map((s) => s.signal);
  const commands = [...units.flatMap(({ channel }) => channel.inputs), ...named("command")];
  const judged = counted(sensors.length - named("command").length, "sensor");
  const stretch = ({ signal, start, end, reason }) =>
    `${signal}: ${moment(start)} to ${moment(end)}, ${reason}`;
  return [
    h(
      "p",
      h("strong", `${counted(units.length, "channel")} with ${judged}`),
      `, learned from ${counted(rows, "row")}. Other signals vouch well for ${whole(named("well").length)}.`,
    ),
    facts([
      ["Nothing vouches for", named("no").join(", ")],
      ["Set points and commands", commands.join(", ")],
      ["In no channel", lines(byReason(unused))],
      ["Looks faulty, not learned", lines(skipped.map(stretch))],
    ]),
    warnings.map((warning) => h("p", h("span.tag.odd", "Warning"), ` ${capitalised(warning)}.`)),
  ];
}

function byReason(unused) {
  const entries = Object.entries(unused);
  const having = (reason) => entries.filter(([, own]) => own === reason).map(([name]) => name);
  return [...new Set(Object.values(unused))].map(
    (reason) => `${having(reason).join(", ")}: ${reason}`,
  );
}

function unitPanel({ channel, sensors, notes }) {
  const wanted = h("input", { type: "checkbox", checked: true, "aria-label": `Use ${channel.id}` });
  const id = h("input", {
    value: channel.id,
    "aria-label": `Id of ${channel.id}`,
    title: "Any text without a slash",
    required: true,
    maxlength: 200,
    pattern: "(?!\\.\\.?$)[^\\/]+",
  });
  const element = h(
    "section.panel.unit",
    h(
      "div.bar",
      h("span", wanted, " ", id),
      h("span.quiet", `a sample every ${duration(channel.period)}`),
    ),
    h(
      "div.padded",
      vouchingTable(channel, sensors),
      h("details", h("summary", "What was done with each column"), lines(notes)),
    ),
  );
  return { element, chosen: () => (wanted.checked ? { ...channel, id: id.value } : null) };
}
