// The connectors, and what has arrived that no channel takes.

import { facts, fill, h, head, panel } from "./lib/dom.js";
import { capitalised, counted, duration, moment, whole, words } from "./lib/format.js";

const KINDS = { mqtt: "MQTT", opcua: "OPC UA", opcua_server: "OPC UA server" };

const isCutOff = ({ state }) => state === "disconnected" || state === "missing";

/** The title and text of a banner, if a connector has lost the plant or has vanished. */
export function connectorTrouble({ connectors }) {
  const names = connectors.filter(isCutOff).map(({ name }) => name);
  if (!names.length) return null;
  const link = h("a", { href: "#/service" }, "Details");
  return [`${counted(names.length, "connector")} not connected:`, [`${names.join(", ")}. `, link]];
}

/** Two panels of the service page, and a function that shows a status in them. */
export function inflowPanels() {
  const [connectors, unmatched, total] = [h("div.scrolls"), h("div.scrolls"), h("span.quiet")];

  function show(status) {
    const strays = [
      ...status.unmatched.latest.map((each) => ({ ...each, from: "Line protocol" })),
      ...status.connectors.flatMap(({ name, unmatched }) =>
        unmatched.map((each) => ({ ...each, from: name })),
      ),
    ].sort((a, b) => b.at - a.at);
    const all = status.connectors.reduce((n, c) => n + c.counts.unmatched, status.unmatched.total);
    fill(connectors, connectorTable(status.connectors));
    fill(unmatched, unmatchedTable(strays));
    fill(total, all > 0 && `${whole(all)} in all`);
  }

  const panels = [
    panel("Connectors", null, connectors),
    panel("Data that fits no channel", total, unmatched),
  ];
  return { panels, show };
}

function connectorTable(connectors) {
  if (!connectors.length) return h("p.empty", "None has reported.");
  const titles = head("Connector", "State", "Channels#", "Waiting#", "Behind by#", "Counts");
  return h("table", titles, h("tbody", connectors.map(connectorRows)));
}

function connectorRows(connector) {
  const { name, kind, address, state, channels, queued, lag, counts } = connector;
  const since = state === "missing" ? ` since ${moment(connector.reported_at)}` : "";
  const told = Object.entries(counts).filter(([, count]) => count);
  const bad = connector.last_bad_payload;
  const notes = [
    ...connector.problems.map((problem) => ["Problem", problem]),
    bad && [
      "Last bad payload",
      [`${moment(bad.at)} on ${bad.topic}: ${bad.reason} `, h("code", bad.content)],
    ],
  ].filter(Boolean);
  return [
    h(
      "tr",
      h("td", name, h("div.quiet", `${KINDS[kind]}, ${address}`)),
      h("td.tight", h(isCutOff(connector) ? "span.tag.bad" : "span", capitalised(state) + since)),
      [whole(channels), whole(queued), duration(lag)].map((figure) => h("td.number", figure)),
      h("td", told.map(([what, count]) => `${whole(count)} ${words(what)}`).join(", ")),
    ),
    notes.length > 0 && h("tr", h("td", { colspan: 6 }, facts(notes))),
  ];
}

function unmatchedTable(strays) {
  if (!strays.length) return h("p.empty", "None.");
  const row = ({ at, from, name, reason, count }) =>
    h(
      "tr",
      h("td.tight", moment(at)),
      h("td", from),
      h("td", h("code", name)),
      h("td", capitalised(reason)),
      h("td.number", whole(count)),
    );
  const titles = head("Last seen", "From", "Name", "Reason", "Count#");
  return h("table", titles, h("tbody", strays.map(row)));
}
