// What to do with channels that have just been made live.

import { address, channelPath, request } from "../lib/api.js";
import { ask } from "../lib/dialogs.js";
import { button, channelLink, fill, h, panel } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { fileField } from "../lib/reading.js";

/** `source` is the export, and how to read it. */
export function liveReport(ids, source) {
  function offer(title, fields) {
    const progress = h("p.quiet", { role: "status" });
    ask({
      title,
      about: "Its rows are judged like live samples, and can raise alarms.",
      fields: [fields, progress],
      confirm: "Send",
      async act({ file = source.file }) {
        for (const [done, id] of ids.entries()) {
          fill(progress, `Sent to ${done} of ${counted(ids.length, "channel")}…`);
          const options = { query: source.reading, body: file, slow: true };
          await request("POST", `${channelPath(id)}/samples`, options).catch((error) => {
            throw new Error(`stopped at ${id}: ${error.message}`);
          });
        }
        location.hash = "#/instruments";
      },
    });
  }

  return panel(
    `${counted(ids.length, "channel")} ${ids.length === 1 ? "is" : "are"} live`,
    null,
    h(
      "div.padded",
      h(
        "p",
        ids.map((id, index) => [index > 0 && ", ", channelLink(id)]),
      ),
      h(
        "p",
        "Send live samples to ",
        h("code", address("v1/samples").href),
        ", or try a file first.",
      ),
      h(
        "div.buttons",
        button("Send this export…", () => offer(`Send ${source.file.name}`, [])),
        button("Send another file…", () => offer("Send a file", fileField("Samples"))),
      ),
    ),
  );
}
