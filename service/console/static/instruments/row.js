// One instrument in the list: a line that opens into its evidence.

import { evidenceCharts } from "../channel/evidence.js";
import { button, channelLink, facts, fill, h } from "../lib/dom.js";
import { moment, number, signed } from "../lib/format.js";
import { faultLabel } from "../lib/labels.js";
import { adviceOn, verdictTag } from "./verdicts.js";

const LAST_DATE = 253e9; // in the year 9987; a very slow drift passes its tolerance later

export function instrumentRow(first) {
  let [row, evidence] = [first, null];
  const name = button(row.signal, toggle, {
    class: "message",
    "data-key": "Enter",
    "aria-expanded": "false",
  });
  const link = channelLink(row.channel);
  link.dataset.key = "g";
  const [verdict, known] = [h("td.tight"), h("div")];
  const cells = ["tight.number", "tight.number", "tight", "tight.number", "tight", "wide"].map(
    (look) => h(`td.${look}`),
  );
  const account = h("div.account", known);
  const details = h("tr.details", { hidden: true }, h("td"), h("td", { colspan: 8 }, account));
  const element = h(
    "tbody.instrument",
    { "data-row": true, tabindex: -1 },
    h("tr", verdict, h("td.name", name), h("td.name", link), cells),
    details,
  );

  function toggle() {
    details.hidden = !details.hidden;
    name.ariaExpanded = String(!details.hidden);
    evidence?.close();
    evidence = details.hidden ? null : evidenceCharts(row.channel, () => subjectOf(row));
    if (evidence) account.append(evidence.element);
  }

  function update(latest) {
    row = latest;
    fill(verdict, verdictTag(row.verdict));
    figuresOf(row).forEach((content, index) => fill(cells[index], content));
    fill(
      known,
      h("p.finding", row.message),
      facts([
        ["What to do", adviceOn(row.verdict)],
        ["Fault", row.kind && faultLabel({ kind: row.kind, target: row.signal })],
        ["Compared with", row.vouched_by.join(", ")],
        ["Alarms so far", row.alarms],
      ]),
    );
  }

  return { element, update };
}

/** For a sensor that has recovered, `since` is the end of its fault. */
function subjectOf({ signal, since, verdict }) {
  const onset = verdict === "recovered" ? null : since;
  return { signals: [signal], onset, from: onset, to: null };
}

function figuresOf({ error, error_std: deviation, tolerance, since, trend, unit, ...row }) {
  const inUnit = (text) => [text, unit && h("span.quiet", ` ${unit}`)];
  const margin = deviation ? ` ± ${number(2 * deviation, 2)}` : "";
  const passes = row.passes_tolerance;
  return [
    error != null && inUnit(signed(error, 2) + margin),
    tolerance != null && inUnit(number(tolerance, 2)),
    since != null && moment(since),
    trend != null && inUnit(signed(trend, 2)),
    passes != null && Math.abs(passes) < LAST_DATE && moment(passes),
    row.message.startsWith(row.signal) ? row.message : h("span.quiet", row.message),
  ];
}
