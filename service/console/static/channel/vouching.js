// How well the other signals vouch for each sensor of a learned channel.

import { h, head } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { unitOf } from "./values.js";

const VOUCHED = {
  well: ["span", "Well"],
  weakly: ["span.tag.odd", "Steps only"],
  no: ["span.tag.odd", "Not at all"],
  command: ["span.quiet", "Not a sensor"],
};

/** `sensors` are those of `faultwatch check`. */
export function vouchingTable(channel, sensors) {
  const size = (value) => h("td.number.tight", number(value, 2));
  const row = ({ signal, vouched, vouched_by: by, ...sizes }) =>
    h(
      "tr",
      h("td.name", h("span", signal, h("span.quiet", ` ${unitOf(channel, signal) ?? ""}`))),
      h(
        "td",
        h(...VOUCHED[vouched]),
        vouched !== "command" && by.length > 0 && h("span.quiet", ` by ${by.join(", ")}`),
      ),
      size(vouched === "command" ? null : sizes.tolerance),
      size(sizes.smallest_step),
      size(sizes.smallest_drift),
    );
  const titles = head("Sensor", "Vouched for", "Tolerance#", "Step#", "Drift#");
  return h("div.scrolls", h("table.vouching", titles, h("tbody", sensors.map(row))));
}

export const VOUCHING_KEY =
  "Step, drift: how large the error must be, in the sensor's unit, to be found nine times in ten.";
