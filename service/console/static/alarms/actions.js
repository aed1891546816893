// What an operator can do with alarms.

import { ask, command, remarkFields, report } from "../lib/dialogs.js";
import { field, select } from "../lib/dom.js";
import { counted } from "../lib/format.js";

const SHELVINGS = [
  ["1h", "1 hour"],
  ["15m", "15 minutes"],
  ["4h", "4 hours"],
  ["8h", "8 hours"],
  ["12h", "12 hours"],
  ["1d", "1 day"],
  ["7d", "7 days"],
];

const send = (alarm, action, body) =>
  command(`v1/alarms/${encodeURIComponent(alarm.id)}/${action}`, body);

function askAbout(alarm, action, title, ...fields) {
  ask({
    title,
    about: `${alarm.channel}: ${alarm.message}`,
    fields: [fields, remarkFields()],
    confirm: title,
    act: (body) => send(alarm, action, body),
  });
}

export const acknowledge = (alarm) => send(alarm, "ack").catch(report);

export const acknowledgeWithComment = (alarm) => askAbout(alarm, "ack", "Acknowledge");

export const shelve = (alarm) =>
  askAbout(alarm, "shelve", "Shelve", field("For", select(SHELVINGS, { name: "duration" })));

export const unshelve = (alarm) => askAbout(alarm, "unshelve", "Unshelve");

export const removeFromService = (alarm) =>
  askAbout(alarm, "out-of-service", "Take out of service");

export const returnToService = (alarm) => askAbout(alarm, "in-service", "Return to service");

/** Only those that were on the page when the button was pressed: a later one has not been seen. */
export function acknowledgeAll(alarms) {
  const unlessGone = (error) => error.status === 404 || Promise.reject(error);
  ask({
    title: `Acknowledge ${counted(alarms.length, "alarm")}`,
    fields: remarkFields(),
    confirm: "Acknowledge",
    act: (body) => Promise.all(alarms.map((alarm) => send(alarm, "ack", body).catch(unlessGone))),
  });
}
