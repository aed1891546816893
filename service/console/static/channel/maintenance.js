// What can be done to a whole channel.

import { channelPath, request } from "../lib/api.js";
import { ask, command, notify, remarkFields, report } from "../lib/dialogs.js";
import { button, field, h, select } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { fileField, readingFields } from "../lib/reading.js";
import { may } from "../lib/session.js";
import { showRevisions } from "./revisions.js";

const BLAMED = [
  ["", "Are faulty: do not learn their error"],
  ["true", "Are right: learn them as they read"],
];

export function maintenance(channel, done) {
  const path = channelPath(channel.id);
  const order = (route, title, about, fields = () => []) => {
    const act = (body) => command(`${path}/${route}`, body).then(done);
    const open = () =>
      ask({ title, about, fields: [fields(), remarkFields()], confirm: title, act });
    return button(`${title}…`, open);
  };
  const signals = [...channel.outputs, ...channel.inputs].map((name) => [name, name]);
  const pause = order(
    "pause",
    "Pause",
    "Nothing is judged or corrected until the channel is resumed, and its active alarms end.",
  );
  const resume = order("resume", "Resume", "Monitoring starts afresh from the next sample.");
  const reset = order(
    "reset-compensation",
    "Reset compensation",
    "The signal is published as it reads again. Do this when its sensor has been replaced.",
    () => field("Signal", select([["", "All signals"], ...signals], { name: "target" })),
  );
  const relearn = order(
    "relearn",
    "Relearn",
    "The plant as it is now becomes the new normal, in place of the present model. Nothing is judged meanwhile, unless a sensor is blamed.",
    () => [
      field(
        "Samples to learn from",
        h("input", { name: "samples", type: "number", min: 30, placeholder: "the usual number" }),
      ),
      field("Sensors that are blamed now", select(BLAMED, { name: "accept_faults" })),
    ],
  );
  const element = h(
    "div.buttons",
    h("a.button", { href: `#/journal/${encodeURIComponent(channel.id)}` }, "Journal"),
    button("Revisions", () => showRevisions(channel.id, done).catch(report)),
    may("operator") && [pause, resume, reset, relearn],
    may("admin") && [
      button("Send a file…", () => sendFile(path)),
      button("Delete…", () => remove(channel.id)),
    ],
  );

  function show({ mode }) {
    pause.hidden = mode === "paused";
    resume.hidden = !pause.hidden;
  }

  resume.hidden = true;
  return { element, show };
}

function sendFile(path) {
  ask({
    title: "Send a file",
    about: "Its rows are judged like live samples, and can raise alarms.",
    fields: [fileField("Samples"), readingFields()],
    confirm: "Send",
    async act({ file, ...query }) {
      const answer = await request("POST", `${path}/samples`, { query, body: file, slow: true });
      notify(`${counted((await answer.json()).accepted, "sample")} accepted.`);
    },
  });
}

function remove(id) {
  ask({
    title: "Delete the channel",
    about: "Its model, revisions and alarms are lost. Its journal and the archive's files stay.",
    fields: field(
      `Type “${id}” to confirm`,
      h("input", { name: "typed", required: true, autocomplete: "off" }),
    ),
    confirm: "Delete",
    async act({ typed }) {
      if (typed !== id) throw new Error("that is not this channel's id");
      await request("DELETE", channelPath(id));
      location.hash = "#/channels";
    },
  });
}
