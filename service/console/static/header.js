// The bar that is on every page: the count of alarms, the user, the theme and the clock.

import { PRIORITIES, isAside, priorityMark } from "./alarms/marks.js";
import { openDemo } from "./demo.js";
import { feed } from "./feed.js";
import { showKeys } from "./keys.js";
import { forgetToken } from "./lib/api.js";
import { button, fill, h } from "./lib/dom.js";
import { dayAndClock, now, whole } from "./lib/format.js";
import { may, session } from "./lib/session.js";

const THEME = "faultwatch.theme";

export function startFrame() {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? preferred;
  const tick = () => fill(document.getElementById("clock"), `${dayAndClock(now()).join(" ")} UTC`);
  tick();
  setInterval(tick, 500);
}

export function startHeader() {
  const { name, role, authenticated } = session.caller;
  document.querySelector("nav").hidden = false;
  fill(
    document.getElementById("tools"),
    session.demo && may("operator") && button("Inject a fault…", openDemo),
    button("Day/night", switchTheme),
    button("Keys", showKeys),
    authenticated && [h("span", `${name} (${role})`), button("Sign out", signOut)],
  );
  feed.addEventListener("alarms", summarise);
  feed.addEventListener(
    "event",
    ({ detail }) => detail.type === "alarm.raised" && speak(detail.alarm),
  );
}

function summarise() {
  if (!feed.alarms) return; // an event can come before the list has been read
  const standing = [...feed.alarms.values()].filter((alarm) => !isAside(alarm));
  const unseen = standing.filter((alarm) => !alarm.acknowledged).length;
  const counts = PRIORITIES.map((priority) => {
    const own = standing.filter((alarm) => alarm.priority === priority);
    const active = own.filter((alarm) => alarm.active);
    const mark = priorityMark(priority, {
      unseen: active.some((alarm) => !alarm.acknowledged),
      calm: !active.length,
    });
    return own.length > 0 && h("span.count", mark, `×${whole(own.length)}`);
  });
  const verdict = unseen ? `${whole(unseen)} unacknowledged` : "All acknowledged";
  const summary = document.getElementById("summary");
  fill(summary, counts, h("span", standing.length ? verdict : "No alarms"));
  summary.hidden = false;
  document.title = unseen ? `(${unseen}) Faultwatch` : "Faultwatch";
}

function speak({ priority, channel, message }) {
  fill(document.getElementById("spoken"), `New ${priority} alarm in ${channel}: ${message}`);
}

function switchTheme() {
  const { dataset } = document.documentElement;
  dataset.theme = dataset.theme === "dark" ? "light" : "dark";
  localStorage.setItem(THEME, dataset.theme);
  dispatchEvent(new Event("theme"));
}

function signOut() {
  forgetToken();
  location.reload();
}
