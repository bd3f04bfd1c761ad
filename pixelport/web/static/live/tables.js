// The tables of sources and outputs.

import { byId, h, update } from "../shared/dom.js";
import { ofOutput } from "../shared/find.js";
import { PROTOCOLS, amps, counted, sentence, whole } from "../shared/format.js";
import { propsOf } from "../shared/props.js";
import { describeShowing, nameOfSource } from "../shared/showing.js";
import { layout, outputNamed, revealed, status } from "../shared/store.js";

const tag = (text, tone = "plain") => h(`span.tag.${tone}`, text);

// Each column: its heading, its classes, and what goes in a cell. `spare` ones leave a phone.
const SOURCES = [
  [
    "Source",
    "",
    (each) => [
      h("b", nameOfSource(each)),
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
  ["Output", "", outputCell],
  ["State", "", (each) => h(`span.state.${toneOf(each.state)}`, stateOf(each.state))],
  ["Driver", ".spare", (each) => each.driver],
  ["Part", ".spare", (each) => each.part],
  ["Pixels", ".number.spare", (each) => whole(each.pixels)],
  ["fps", ".number", (each) => each.fps.toFixed(1)],
  ["Skipped", ".number.spare", (each) => h(each.skipped_frames ? "span.warn" : "span", whole(each.skipped_frames))],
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

function outputCell({ name }) {
  const own = propsOf(name).map((prop) => prop.name);
  const names = own.length > 3 ? `${own.slice(0, 2).join(", ")} and ${counted(own.length - 2, "other")}` : own.join(", ");
  return [
    h("button.link", { "data-output": name, title: "Show it in the picture" }, name),
    names !== name && h("small", names),
  ];
}

const toneOf = (state) => ({ ok: "ok", starting: "warn" })[state] ?? "bad";
const stateOf = (state) => (state === "ok" ? "Sending" : sentence(state));

function table(columns, rows) {
  const heads = columns.map(([heading, classes]) => h(`th${classes}`, { scope: "col" }, heading));
  const cells = (row) => columns.map(([, classes, cell]) => h(`td${classes}`, cell(row)));
  const reasonOf = ({ reason }) => reason && h("tr.reason", h("td", { colspan: columns.length }, h("small.error", reason)));
  return h("table", h("thead", h("tr", heads)), h("tbody", rows.map((row) => [h("tr", cells(row)), reasonOf(row) || null])));
}

function noSenders(state) {
  const { names, why } = describeShowing(state);
  const showing = names.length ? `Showing ${names.join(", ")}. ` : "";
  return h("p.body.hint", showing, why ? `${why}.` : "No console or sequencer is sending to this machine.");
}

const drawOutputs = () => status.value && update(byId("outputs"), table(OUTPUTS, status.value.outputs));

status.watch((state) => {
  update(byId("sources"), state.sources.length ? table(SOURCES, state.sources) : noSenders(state));
  drawOutputs();
});
// The props' names make the rows taller. If they waited for the next status, the page would jump.
layout.watch(drawOutputs);
byId("outputs").addEventListener("click", ({ target }) => {
  const output = outputNamed(target.dataset.output);
  if (output) revealed.set({ tab: "live", found: ofOutput(output) });
});
