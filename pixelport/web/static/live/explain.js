// The selected pixel's story: who offers what, who won, and each step down to the wire.

import { get } from "../shared/api.js";
import { setControls } from "../shared/controls.js";
import { byId, h, update } from "../shared/dom.js";
import { tableOf } from "../shared/find.js";
import { COLOURS, PROTOCOLS, hex, sentence, whole } from "../shared/format.js";
import { identifiedBy, pickPixel, picked, pickedPixel } from "../shared/props.js";
import { controls, layout, revealed, selection } from "../shared/store.js";
import { asSeen } from "./picture/painter.js";

const panel = byId("explain-panel");
const body = byId("explain");
let asking = false;

export async function refreshExplanation() {
  const asked = selection.value;
  if (!asked || asking) return;
  asking = true;
  const told = await get(`/api/explain?${new URLSearchParams(asked)}`).catch((error) => error);
  asking = false;
  if (asked !== selection.value) return refreshExplanation();
  update(body, told instanceof Error ? h("p.error", sentence(told.message)) : story(told));
}

/** The server's `mapping` counts along the canvas, which would give the pixel a second number. */
function placeOf({ kind, mapping, channels, output, string }) {
  const first = channels[0]?.channel;
  const on = output === string ? "" : ` On ${output}.`;
  if (kind === "fixture" || !first) return `${sentence(mapping)}.${on}`;
  const moves = /, after .*/.exec(mapping)?.[0] ?? "";
  const stop = first + (picked()?.prop.string.node_channels ?? channels.length) - 1;
  return `${first === stop ? `Channel ${whole(first)}` : `Channels ${whole(first)}–${whole(stop)}`}${moves}.${on}`;
}

function story(told) {
  const name = picked()?.prop.name ?? told.string;
  const isFixture = told.kind === "fixture";
  return [
    h(
      "div.subject",
      h("i", { style: { background: colourOf(told) } }),
      h(
        "div",
        h("h3", isFixture ? name : `${name}, ${told.kind} ${told.string_pixel}`),
        h("p.hint", placeOf(told)),
      ),
    ),
    told.channels.length > 0 && [h("h4", "Sources"), sources(told.channels)],
    h("h4", isFixture ? "Channels" : "Steps"),
    isFixture ? fixtureSteps(told) : steps(told.steps),
    h("h4", "On the wire"),
    wire(told),
    told.state !== "ok" && h("p.error", `The output is not sending (${told.state}).`),
  ];
}

function colourOf({ kind, slots, dimmers, bits, wire_bytes: bytes }) {
  const level = (label) => bytes[(slots.indexOf(`${label}`) * bits) / 8] ?? 0;
  const lights = dimmers.length ? dimmers : slots;
  const white = kind === "fixture" ? Math.max(...lights.map(level)) : level("W") + level("C");
  return `rgb(${asSeen([..."RGB"].map((letter) => Math.min(255, level(letter) + white))).join(" ")})`;
}

/** A class for a colour's letter. A fixture's channels have numbers, and no colour. */
const tint = (label) => (COLOURS.includes(label) ? label : "W");

function sources(channels) {
  const offers = new Map(); // for each source and input, its offer on each channel
  channels.forEach((channel, index) => {
    for (const offer of channel.offers) {
      if (!offers.has(offer.layer)) offers.set(offer.layer, channels.map(() => null));
      offers.get(offer.layer)[index] = offer;
    }
  });
  const undriven = channels.filter((channel) => !channel.offers.some((offer) => offer.won));
  const addresses = undriven[0]?.addresses ?? [];
  const address = (each) => `${PROTOCOLS[each.protocol]} ${addressOf([each])}`;
  return [
    [...offers.values()].map((row) => source(row, channels)),
    byReason(undriven.map((each) => [each.colour, each.reason]), channels).map((t) => h("p", t)),
    addresses.length > 0 && h("p.hint", `It starts at ${addresses.map(address).join("; ")}.`),
  ];
}

function source(row, channels) {
  const made = row.filter(Boolean);
  const facts = [addressOf(made, levelSize(channels)), made[0].priority !== null && `priority ${made[0].priority}`];
  const whys = row.flatMap((offer, index) => (offer ? [[channels[index].colour, offer.why]] : []));
  const level = (offer, index) =>
    h(`span.level.${tint(channels[index].colour)}${offer?.won ? ".won" : ""}`, offer?.value ?? "–");
  const won = made.some((offer) => offer.won);
  return h(
    `div.offer${won ? ".won" : ""}`,
    h("b", made[0].source),
    h("p.hint", sentence(facts.filter(Boolean).join(", "))),
    h("div.levels", row.map(level)),
    h("p.why", h("em", made.every((offer) => offer.won) ? "Won" : won ? "Won in part" : "Lost"), " ", byReason(whys, channels).join(" ")),
  );
}

/** One sentence for each reason, which names its colours unless it holds for all. */
function byReason(pairs, channels) {
  const colours = new Map();
  for (const [colour, why] of pairs) colours.set(why, [...(colours.get(why) ?? []), colour]);
  return [...colours].map(([why, letters]) =>
    letters.length === channels.length ? `${sentence(why)}.` : `${letters.join(", ")}: ${why}.`,
  );
}

/** How many channels one level takes. */
const levelSize = (channels) => Math.max(Math.floor((picked()?.prop.string.node_channels ?? 0) / channels.length), 1);

function addressOf(places, size = 1) {
  const [first, last] = [places[0], places.at(-1)];
  const lastSlot = last.slot + size - 1;
  if ("offset" in first) return `offset ${first.offset}`;
  if (!("universe" in first)) return "";
  const start = `universe ${first.universe}`;
  if (first === last && size === 1) return `${start}, slot ${first.slot}`;
  if (first.universe === last.universe) return `${start}, slots ${first.slot}–${lastSlot}`;
  return `${start}, slot ${first.slot} to universe ${last.universe}, slot ${lastSlot}`;
}

function steps(list) {
  const letters = COLOURS.filter((letter) => list.some((step) => letter in step.values));
  const row = ({ name, detail, values }) =>
    h(
      "tr",
      h("th", { scope: "row" }, sentence(name), " ", h("small", detail)),
      letters.map((letter) => h("td.number", values[letter] ?? "–")),
    );
  const heads = letters.map((letter) => h(`th.number.${letter}`, letter));
  return h("table.steps", h("thead", h("tr", h("td"), heads)), h("tbody", list.map(row)));
}

/** A fixture has too many channels for a column each, so here the steps are the columns. */
function fixtureSteps({ slots, dimmers, steps: list }) {
  const row = (label) =>
    h(
      "tr",
      h("th", { scope: "row" }, label, " ", dimmers.includes(+label) && h("small", "dimmer")),
      list.map(({ values }) => h("td.number", values[label])),
    );
  const heads = list.map(({ name, detail }) => h("th.number", { title: detail }, sentence(name)));
  const head = h("thead", h("tr", h("td"), heads));
  return h("table.steps.of-fixture", head, h("tbody", slots.map(row)));
}

function wire({ wire_bytes: bytes, wire_offset: offset, kind, order, slots, bits, part }) {
  const byte = (value, at) => h(`code.${tint(slots[Math.floor((at * 8) / bits)])}`, hex(value));
  const place = kind === "pixel" ? `from byte ${whole(offset)}` : `at DMX address ${offset + 1}`;
  return h(
    "div.wire",
    h("div.bytes", bytes.map(byte)),
    h("p.hint", `${order || sentence(kind)}, ${bits} bits, ${place}`, h("br"), part),
  );
}

function isIdentified() {
  const [lit, own] = [identifiedBy(controls.value.pattern), picked()];
  return Boolean(lit && own) && lit.prop === own.prop && lit.number === own.number;
}

function identify() {
  const { prop, number } = picked();
  setControls({ pattern: { kind: "identify", output: prop.output.name, string: prop.index, pixel: number } });
}

/** Along the wire, and on to the next prop. A pulsing pixel comes along. */
function step(by) {
  const [pixel, follows] = [pickedPixel() + by, isIdentified()];
  if (pixel < 0 || pixel >= layout.value.pixels) return;
  pickPixel(pixel);
  if (follows) identify();
}

const showIdentified = () => byId("explain-identify").setAttribute("aria-pressed", isIdentified());

selection.watch((pixel) => {
  panel.classList.toggle("open", Boolean(pixel));
  showIdentified();
  if (pixel) refreshExplanation();
  else update(body, h("p.hint", "Pick a pixel in the picture to see where its colour comes from."));
});
controls.watch(showIdentified);
layout.watch(() => selection.value && !picked() && selection.set(null));

byId("explain-back").addEventListener("click", () => step(-1));
byId("explain-on").addEventListener("click", () => step(1));
byId("explain-close").addEventListener("click", () => selection.set(null));
byId("explain-identify").addEventListener("click", () => {
  if (isIdentified()) setControls({ pattern: null });
  else identify();
});
byId("explain-edit").addEventListener("click", () => revealed.set({ tab: "setup", found: tableOf(picked().prop) }));
addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !document.querySelector("dialog[open]")) selection.set(null);
});
selection.set(null);
