// What a search finds among the props, ports, universes and channels. No DOM here.
//
// A result has a `title`, a `kind` and a `detail` to show; `table`, which is what Setup opens; and
// `pixels()`, which is what Live shows, as places in a frame. If it `picks`, Live explains the first.

import { PROTOCOLS, counted, whole } from "./format.js";
import { pixelsOf, props, propsOf } from "./props.js";
import { layout, status } from "./store.js";

const NUMBER = String.raw`(\d[\d,]*)`;
const UNIVERSE = new RegExp(String.raw`^(u|uni|univ|universe)? ?${NUMBER}(?: ?(?:[/:.]|slot|ch|channel) ?${NUMBER})?$`);
const CHANNEL = new RegExp(`^(c|ch|chan|channel)? ?${NUMBER}$`);
const PIXEL = new RegExp(`^(.+?),? ?(?: |#|px|pixel) ?${NUMBER}$`);
const CONTROL_CHANNELS = ["master", "strobe", "look", "fade time"];

const numberIn = (text) => Number(text.replaceAll(",", ""));
const span = (first, last) => (first === last ? whole(first) : `${whole(first)}–${whole(last)}`);

/** Case, accents and the width of spaces make no difference. */
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
const wordsOf = (text) => plain(text).match(/\p{L}+|\d+|[^\s\p{P}]/gu) ?? [];

export function find(typed) {
  if (!layout.value) return [];
  const query = plain(typed);
  const ranked = named(query);
  const [universe, channel] = [UNIVERSE.exec(query), CHANNEL.exec(query)];
  const numbered = [
    universe ? inUniverse(numberIn(universe[2]), universe[3] && numberIn(universe[3])) : [],
    channel ? onChannel(numberIn(channel[2])) : [],
    pixelOfProp(query),
  ].flat();
  const withRank = (...ranks) => ranked.filter(({ rank }) => ranks.includes(rank));
  return [...withRank(0), ...numbered, ...withRank(1), ...withRank(2), ...withRank(3)];
}

/** 0 for the very name, 1 for its words, 2 for a part of it, 3 for its other facts; -1 for none. */
function rankOf(query, name, facts) {
  const asked = wordsOf(query);
  // A number is matched whole, so that "port 1" does not bring ports 10 to 19 before all else.
  const allIn = (words) => asked.every((part) => words.some((word) => (/^\d/.test(part) ? word === part : word.startsWith(part))));
  if (!query) return 1;
  if (!asked.length) return plain(name).includes(query) ? 2 : -1;
  if (wordsOf(name).join(" ") === asked.join(" ")) return 0;
  if (allIn(wordsOf(name))) return 1;
  if (plain(name).includes(query)) return 2;
  return ` ${wordsOf(facts).join(" ")} `.includes(` ${asked.join(" ")} `) ? 3 : -1;
}

function named(query) {
  const { outputs, inputs } = layout.value;
  const supplies = status.value?.supplies ?? [];
  const all = [...props().map(ofProp), ...outputs.map(ofOutput), ...inputs.map(ofInput), ...supplies.map(ofSupply)];
  return all.map((each) => ({ ...each, rank: rankOf(query, each.title, each.facts ?? "") }));
}

export const tableOf = ({ output, index, string }) => ({ kind: "string", output: output.name, string: index, name: string.name });

function ofProp(prop) {
  const { output, string } = prop;
  const size = string.kind === "fixture" ? null : counted(string.pixels, string.kind);
  const channels = `channels ${span(string.start_channel, string.end_channel)}`;
  return {
    kind: string.kind === "fixture" ? "Fixture" : "Prop",
    title: prop.name,
    detail: [size, output.name !== string.name && `on ${output.name}`, channels].filter(Boolean).join(" · "),
    table: tableOf(prop),
    pixels: () => pixelsOf(prop),
    picks: true,
  };
}

export function ofOutput({ name, driver, target, strings }) {
  return {
    kind: "Port",
    title: name,
    detail: [driver, target, counted(strings.length, "prop")].filter(Boolean).join(" · "),
    facts: `${driver} ${target ?? ""}`,
    table: { kind: "output", output: name },
    pixels: () => propsOf(name).flatMap(pixelsOf),
  };
}

function ofInput(input, index) {
  const { protocol, port, universe, universes, start_channel: first, channels } = input;
  const range = universes ? `universes ${span(universe, universe + universes - 1)}` : null;
  return {
    kind: "Input",
    title: PROTOCOLS[protocol],
    detail: [`port ${port}`, range, `channels ${span(first, first + channels - 1)}`].filter(Boolean).join(" · "),
    facts: `input ${protocol} ${protocol === "e131" ? "sacn" : ""} port ${port}`,
    table: { kind: "input", index, protocol },
    pixels: () => pixelsOn(first, first + channels - 1),
  };
}

function ofSupply({ name, volts }) {
  const fed = props().filter(({ string }) => string.supply === name);
  return {
    kind: "Supply",
    title: name,
    detail: `${volts} V · ${counted(fed.length, "prop")}`,
    facts: "supply power",
    table: { kind: "supply", name },
    pixels: () => fed.flatMap(pixelsOf),
  };
}

function pixelOfProp(query) {
  const [, name, digits] = PIXEL.exec(query.replace(/ (px|pixel) /, " ")) ?? [];
  if (!name) return [];
  const number = numberIn(digits);
  const fits = (prop) => [0, 1].includes(rankOf(name, prop.name, "")) && number >= 1 && number <= prop.string.pixels;
  // "arch 3" may be a prop, and then pixel 3 of every other arch is not what was meant.
  const matches = props().filter(fits);
  const exact = matches.filter((prop) => rankOf(name, prop.name, "") === 0);
  const meant = exact.length || matches.length > 1 ? exact : matches;
  return meant.map((prop) => ({ ...ofProp(prop), kind: "Pixel", title: `${prop.name}, ${prop.string.kind} ${number}`, pixels: () => [prop.start + number - 1] }));
}

const propsOn = (first, last) => props().filter(({ string }) => string.start_channel <= last && string.end_channel >= first);

/** The pixels that read any of some channels. Wiring, such as `reverse`, may put them anywhere. */
function pixelsOn(first, last, among = propsOn(first, last)) {
  return among.flatMap((prop) => {
    const { start_channel: start, node_channels: size, nodes } = prop.string;
    const [low, high] = [first, last].map((channel) => Math.floor((channel - start) / size));
    const reads = (node) => node >= Math.max(low, 0) && node <= high;
    return pixelsOf(prop).filter((pixel) => reads(nodes ? nodes[pixel - prop.start] : pixel - prop.start));
  });
}

/** Which of the control channels lie on any of some channels. */
function controlsOn(first, last) {
  const start = status.value?.looks?.control?.start_channel;
  return start ? CONTROL_CHANNELS.filter((_, index) => first <= start + index && start + index <= last) : [];
}

function onChannel(channel, title = `Channel ${whole(channel)}`) {
  const [control] = controlsOn(channel, channel);
  if (control) return [{ kind: "Channel", title, detail: `The control channel for the ${control}`, table: ["control"], pixels: () => [] }];
  return propsOn(channel, channel).map((prop) => {
    const pixels = pixelsOn(channel, channel, [prop]);
    const { kind, start_channel: start } = prop.string;
    const part = kind === "fixture" ? `its channel ${channel - start + 1}` : `${kind} ${pixels[0] - prop.start + 1}`;
    const detail = `${prop.name}, ${pixels.length ? part : "which shows it on no pixel"}`;
    return { kind: "Channel", title, detail, table: tableOf(prop), pixels: () => pixels, picks: true };
  });
}

function namesOf(some) {
  const more = some.length > 4 ? ` and ${some.length - 3} more` : "";
  return some.slice(0, more ? 3 : 4).map(({ name }) => name).join(", ") + more;
}

/** `count` universes of the input with that index, from `universe` on. */
export function ofUniverses(index, universe, count = 1) {
  const { protocol, universe: lowest, start_channel: start, channels, channels_per_universe: size } = layout.value.inputs[index];
  const first = start + (universe - lowest) * size;
  const last = Math.min(first + count * size, start + channels) - 1;
  const readers = [namesOf(propsOn(first, last)), controlsOn(first, last).length && "the control channels"].filter(Boolean);
  return {
    kind: "Universe",
    title: `${PROTOCOLS[protocol]} universe ${universe}${count > 1 ? `–${universe + count - 1}` : ""}`,
    detail: `Channels ${span(first, last)} · ${readers.join(", ") || "no prop reads them"}`,
    table: { kind: "input", index, protocol },
    pixels: () => pixelsOn(first, last),
    first,
  };
}

function inUniverse(universe, slot) {
  const received = layout.value.inputs.flatMap((input, index) => {
    if (!(input.universes && universe >= input.universe && universe < input.universe + input.universes)) return [];
    const found = ofUniverses(index, universe);
    if (slot === undefined) return [found];
    const isMapped = slot >= 1 && slot <= input.channels_per_universe;
    return isMapped ? onChannel(found.first + slot - 1, `${found.title}, slot ${slot}`) : [];
  });
  const sent = layout.value.outputs.flatMap((output) => {
    const carries = ({ string: { sent_universes: own } }) => own && own[0] <= universe && universe <= own[1];
    const carried = slot === undefined ? propsOf(output.name).filter(carries) : [];
    const title = `Universe ${universe}, as sent to ${output.name}`;
    const found = { ...ofOutput(output), kind: "Universe", title, detail: namesOf(carried) };
    return carried.length ? [{ ...found, pixels: () => carried.flatMap(pixelsOf) }] : [];
  });
  return [...received, ...sent];
}
