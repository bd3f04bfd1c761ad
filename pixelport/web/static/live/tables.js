// The tables of sources and outputs.

import { byId, h, update } from "../shared/dom.js";
import { PROTOCOLS, amps, sentence, whole } from "../shared/format.js";
import { status } from "../shared/store.js";

const tag = (text, tone = "plain") => h(`span.tag.${tone}`, text);

// Each column: its heading, its classes, and what goes in a cell. `spare` ones leave a phone.
const SOURCES = [
  [
    "Source",
    "",
    (each) => [
      h("b", each.name || each.address),
      each.synchronised && tag("sync"),
      each.released && tag("released", "warn"),
      h("small", PROTOCOLS[each.protocol], each.name && ` from ${each.address}`),
    ],
  ],
  ["Priority", ".number", (each) => `${each.priority}${each.per_address_priority ? " per slot" : ""}`],
  ["fps", ".number", (each) => each.fps.toFixed(1)],
  ["Lost", ".number", (each) => h(each.lost ? "span.warn" : "span", whole(each.lost))],
];

const OUTPUTS = [
  ["Output", "", (each) => [h("b", each.name), each.reason && h("small.error", each.reason)]],
  ["State", "", (each) => h(`span.state.${toneOf(each.state)}`, stateOf(each.state))],
  ["Driver", ".spare", (each) => each.driver],
  ["Part", ".spare", (each) => each.part],
  ["Pixels", ".number.spare", (each) => whole(each.pixels)],
  ["fps", ".number", (each) => each.fps.toFixed(1)],
  ["Delay, p99", ".number.spare", ({ delay_ms: { p99 } }) => (p99 ? `${p99.toFixed(1)} ms` : "–")],
  [
    "Current",
    ".number",
    (each) => [
      each.power_scale < 1 && tag(`limited to ${Math.round(each.power_scale * 100)}%`, "warn"),
      amps(each.amps),
    ],
  ],
];

const toneOf = (state) => ({ ok: "ok", starting: "warn" })[state] ?? "bad";
const stateOf = (state) => (state === "ok" ? "Sending" : sentence(state));

function table(columns, rows) {
  const heads = columns.map(([heading, classes]) => h(`th${classes}`, { scope: "col" }, heading));
  const cells = (row) => columns.map(([, classes, cell]) => h(`td${classes}`, cell(row)));
  return h("table", h("thead", h("tr", heads)), h("tbody", rows.map((row) => h("tr", cells(row)))));
}

status.watch(({ sources, outputs }) => {
  const none = h("p.body.hint", "Nothing is sending. Point a console or sequencer at this machine.");
  update(byId("sources"), sources.length ? table(SOURCES, sources) : none);
  update(byId("outputs"), table(OUTPUTS, outputs));
});
