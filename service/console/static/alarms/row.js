// One alarm in a table: a line that opens into its details.

import { evidenceCharts } from "../channel/evidence.js";
import { ignoreOutage } from "../lib/api.js";
import { button, channelLink, facts, fill, h } from "../lib/dom.js";
import { capitalised, moment } from "../lib/format.js";
import { may } from "../lib/session.js";
import * as actions from "./actions.js";
import { alarmActions, alarmFacts } from "./details.js";
import { isAside, priorityMark } from "./marks.js";

function stateText({ state, active, shelved_until: until }) {
  const text = {
    unacknowledged: "Unacknowledged",
    acknowledged: "Acknowledged",
    returned_unacknowledged: "Returned, unacknowledged",
    shelved: `Shelved until ${moment(until)}`,
    out_of_service: "Out of service",
  }[state];
  return isAside({ state }) && !active ? `${text}, returned` : text;
}

const unseen = (alarm) => !alarm.acknowledged && !isAside(alarm);

const subjectOf = ({ target, signals, onset, raised_at: raised, cleared_at: cleared }) => ({
  signals: target ? [target] : signals,
  onset,
  from: onset ?? raised,
  to: cleared,
});

// Label, key, what it does, and when it is offered.
const IN_THE_LINE = [
  ["Acknowledge", "a", actions.acknowledge, unseen],
  ["Shelve…", "s", actions.shelve, (alarm) => !isAside(alarm)],
  ["Unshelve…", "s", actions.unshelve, (alarm) => alarm.state === "shelved"],
  ["Return to service…", "s", actions.returnToService, (alarm) => alarm.out_of_service],
];
const IN_THE_DETAILS = [
  [
    "Acknowledge with a comment…",
    "c",
    actions.acknowledgeWithComment,
    (alarm) => !alarm.acknowledged,
  ],
  ["Take out of service…", null, actions.removeFromService, (alarm) => !alarm.out_of_service],
];

export function alarmRow(first) {
  let [alarm, shown, evidence] = [first, null, null];
  const offers = new Map();
  const offer = ([label, key, act, applies]) => {
    const control = button(label, () => press(act), { "data-key": key });
    offers.set(control, applies);
    return control;
  };
  const buttons = (list) => h("div.buttons", may("operator") && list.map(offer));
  const [priority, state, known, done] = [h("td.tight"), h("td.tight.state"), h("div"), h("div")];
  const raised = h("td.tight");
  const account = h("div.account", h("div", known, done, buttons(IN_THE_DETAILS)));
  const message = button("", toggle, {
    class: "message",
    "data-key": "Enter",
    "aria-expanded": "false",
  });
  const link = channelLink(alarm.channel);
  link.dataset.key = "g";
  const details = h("tr.details", { hidden: true }, h("td"), h("td", { colspan: 5 }, account));
  const element = h(
    "tbody.alarm",
    { "data-row": true, tabindex: -1 },
    h(
      "tr",
      priority,
      raised,
      h("td.name", link),
      h("td.wide", message),
      state,
      h("td.tight", buttons(IN_THE_LINE)),
    ),
    details,
  );

  function press(act) {
    element.focus(); // the button may be gone afterwards
    act(alarm);
  }

  function toggle() {
    details.hidden = !details.hidden;
    message.ariaExpanded = String(!details.hidden);
    evidence?.close();
    evidence = details.hidden ? null : evidenceCharts(alarm.channel, () => subjectOf(alarm));
    if (evidence) account.append(evidence.element);
    showDetails();
  }

  function showDetails() {
    if (details.hidden) return;
    fill(
      known,
      facts([["What to do", alarm.guidance && h("p.guidance", alarm.guidance)]]),
      alarmFacts(alarm),
    );
    alarmActions(alarm).then((list) => fill(done, list), ignoreOutage);
  }

  function update(latest) {
    if (latest === shown) return;
    alarm = shown = latest;
    const mark = priorityMark(alarm.priority, {
      unseen: unseen(alarm) && alarm.active,
      calm: !alarm.active || isAside(alarm),
    });
    Object.assign(element.dataset, { state: alarm.state, priority: alarm.priority });
    fill(priority, mark, " ", capitalised(alarm.priority));
    fill(raised, moment(alarm.raised_at));
    fill(message, alarm.message);
    fill(state, stateText(alarm));
    for (const [control, applies] of offers) control.hidden = !applies(alarm);
    showDetails();
  }

  return { element, update };
}
