// One channel: its alarms, trends, values, and what it can detect.

import { UNFAMILIAR, modeLabel } from "../alarms/marks.js";
import { alarmTable } from "../alarms/table.js";
import { checkPanel } from "../channel/check.js";
import { countsPanel } from "../channel/counts.js";
import { maintenance } from "../channel/maintenance.js";
import { trendsPanel } from "../channel/trends.js";
import { signalsPanel, statesPanel } from "../channel/values.js";
import { isLearned } from "../channel/virtual.js";
import { feed } from "../feed.js";
import { channelPath, get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { poll } from "../lib/timing.js";

const REDEFINING = ["channel.configured", "channel.armed", "channel.deleted"];

/** The page is built anew whenever the channel's definition changes. */
export function channelPage(left, id) {
  const page = h("div.page");
  let [definition, replaced] = [null, new AbortController()];

  async function load() {
    const channel = await get(channelPath(id)).catch((error) =>
      error.status === 404 ? null : Promise.reject(error),
    );
    if (JSON.stringify(channel) === definition) return;
    definition = JSON.stringify(channel);
    replaced.abort();
    replaced = new AbortController();
    if (channel) page.replaceChildren(...parts(channel, AbortSignal.any([left, replaced.signal])));
    else fill(page, h("p.empty", `There is no channel “${id}”.`));
  }

  const reload = poll(load, 30_000, left);
  const hear = ({ detail }) =>
    detail.channel === id && REDEFINING.includes(detail.type) && reload();
  feed.addEventListener("event", hear, { signal: left });
  feed.addEventListener("status", reload, { signal: left });
  return page;
}

function parts(channel, left) {
  const ownAlarms = () =>
    [...(feed.alarms?.values() ?? [])].filter((a) => a.channel === channel.id);
  const [alarms, mode, failure] = [alarmTable(), h("span.mode"), h("p.problem")];
  const alarmPanel = h("section.panel.own-alarms", alarms.element);
  const signals = signalsPanel(channel, () => refresh());
  const states = statesPanel(channel, () => refresh());
  const unfamiliar = h("p.panel.padded", { hidden: true }, UNFAMILIAR);
  const [trends, counts] = [trendsPanel(channel, () => refresh(), left), countsPanel(channel)];
  const [tools, check] = [maintenance(channel, () => refresh()), checkPanel(channel)];

  function showAlarms() {
    alarmPanel.hidden = !alarms.show(ownAlarms()).length;
  }

  async function load() {
    const state = await get(`${channelPath(channel.id)}/state`);
    fill(mode, modeLabel(state));
    fill(failure, state.error);
    unfamiliar.hidden = !state.unfamiliar;
    for (const part of [signals, states, counts, tools]) part.show(state, ownAlarms());
    await trends.show(state, ownAlarms(), signals.plotted(), states.plotted());
  }

  const refresh = poll(load, 1000, left);
  feed.addEventListener("alarms", showAlarms, { signal: left });
  showAlarms();
  const title = h("div.title", h("h1", channel.id), mode, h("span.quiet", channel.description));
  const side = h("div.stack", signals.element, states.element, counts.element, check);
  return [
    h("div.bar", title, tools.element),
    failure,
    unfamiliar,
    alarmPanel,
    h(isLearned(channel) ? "div.split.learned" : "div.split", trends.element, side),
  ];
}
