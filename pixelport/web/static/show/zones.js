// Each zone's look and level.

import { h, panel, setText, update } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { looks, zoneFacts, zones } from "../shared/store.js";
import { feeds, routeOf } from "./feeds.js";
import { namedList, onAction, oneAtATime, slider } from "./parts.js";

const FADES_S = [0, 0.5, 1, 2, 5, 10, 30];
// Smooths the steps of a drag, and still keeps up with the finger.
const DRAG_FADE_S = 0.1;

const fade = h(
  "select",
  { id: "fade" },
  FADES_S.map((seconds) => h("option", { value: seconds, selected: seconds === 0.5 }, seconds ? `${seconds} s` : "None")),
);
const list = h("ul.zone-list", { id: "zone-list" });
const desk = h("div.remarks");
const more = h("p.hint.footnote", "Capture a look below, or add looks and zones in ", h("a", { href: "#setup" }, "Setup"), ".");
const showZones = namedList(list, zoneRow);
const everyZone = zoneRow(null);

export const zonesPanel = panel("zones", ["Looks and zones", h("label.aside", { for: "fade" }, "Fade"), fade], desk, h("ul.zone-list", everyZone.element), list, more);
everyZone.element.hidden = true;

/** A picked look lies over the sequences, where the zone's own lies under them. */
export const isCovering = ({ picked, look, color }) => picked && Boolean(look ?? color);

/** A `name` of null is every zone. */
export function changeZones(name, change) {
  const body = { fade: Number(fade.value), ...change };
  if (name === null) return feeds.zones.change("POST", "/api/zones", body);
  const merge = (zone) => ({ ...zones.value, zones: zones.value.zones.map((each) => (each.name === name ? zone : each)) });
  return feeds.zones.change("PATCH", routeOf("zones", name), body, merge);
}

/** As a screen can show it: the whites of RRGGBBWW and RRGGBBWWCC are added to the rest. */
function screenColour(color) {
  const [red, green, blue, ...whites] = color.match(/\w\w/g).map((pair) => parseInt(pair, 16));
  const level = (own) => Math.min(255, own + Math.max(0, ...whites));
  return `#${[red, green, blue].map((own) => level(own).toString(16).padStart(2, "0")).join("")}`;
}

export function swatch({ kind, color }) {
  return h(`span.dot.${kind}`, color ? { style: { "--colour": screenColour(color) } } : {});
}

function describe(zone) {
  const { name, on, look, color } = zone;
  const facts = zoneFacts.value?.zones.find((each) => each.name === name);
  const shows = isCovering(zone) ? `${look ?? `#${color}`}, over any sequence` : look ? `${look}, when nothing plays` : "no look";
  return [facts && counted(facts.strings.length, "prop"), on ? shows : "dark"].filter(Boolean).join(" · ");
}

/** With a `name` of null it stands for all zones, and shows only what they have in common. */
function zoneRow(name) {
  const title = name ?? "Every zone";
  const change = (what) => changeZones(name, what);
  let zone = null;
  const level = slider({
    label: `Level of ${title}`,
    format: (percent) => `${Math.round(percent)}%`,
    send: (percent) => change({ level: percent / 100, fade: DRAG_FADE_S }),
  });
  const sendColour = oneAtATime((value) => change({ color: value.slice(1).toUpperCase(), fade: DRAG_FADE_S }), () => {});
  const colour = h("input", { type: "color", value: "#ffffff", "aria-label": `Colour of ${title}`, oninput: () => sendColour(colour.value) });
  // The input lies unseen over its chip, whose dot is the server's colour and not the one chosen.
  const colourDot = h("span");
  const colourChip = h("label.chip", colourDot, "Colour", colour);
  const power = h("button.switch", { role: "switch", "aria-label": title, onclick: () => change({ on: !zone.on }) });
  const reset = h("button.link", { "aria-label": `Reset ${title}`, onclick: () => change({ reset: true }) }, "Reset");
  const [about, chips] = [h("small"), h("span.chip-run")];
  const element = h(
    "li.zone",
    { "data-name": name },
    h("div.row", power, h("div.grows", h("b", title), about), reset),
    name !== null && h("div.row", level.input, level.figure),
    h("div.chips", { role: "group", "aria-label": `Look of ${title}` }, chips, colourChip),
  );
  onAction(chips, { look: ({ look }) => change({ look: look ?? null }) });
  const chip = (look, ...face) => h("button.chip", { "data-do": "look", "data-look": look, "aria-pressed": String(zone.look === look && zone.color === null) }, face);
  const show = (state) => {
    zone = state;
    power.ariaChecked = zone.on;
    element.classList.toggle("off", !zone.on);
    setText(about, name === null ? zone.about : describe(zone));
    reset.disabled = !zone.picked && zone.on && zone.level === 1;
    level.show(100 * zone.level);
    update(chips, chip(null, "None"), (looks.value?.looks ?? []).map((look) => chip(look.name, swatch(look), h("span", look.name))));
    update(colourDot, swatch({ kind: zone.color ? "color" : "any", color: zone.color }));
    colourChip.classList.toggle("chosen", Boolean(zone.color));
    if (zone.color && document.activeElement !== colour) colour.value = screenColour(zone.color);
  };
  return { element, show };
}

function inCommon(all) {
  const shared = (key) => (all.every((zone) => zone[key] === all[0][key]) ? all[0][key] : undefined);
  const lit = all.filter(({ on }) => on).length;
  const [look, color] = [shared("look"), shared("color")];
  const level = Math.min(...all.map((zone) => zone.level));
  return { look, color, level, on: lit > 0, picked: all.some(({ picked }) => picked), about: `${lit} of ${all.length} on` };
}

function draw() {
  if (!zones.value) return;
  const { zones: all, control } = zones.value;
  everyZone.element.hidden = all.length < 2;
  if (all.length > 1) everyZone.show(inCommon(all));
  showZones(all);
  const cued = looks.value?.looks.find(({ number }) => number === control?.look);
  update(desk, cued && h("p.notice", h("span", `The desk has picked ${cued.name}, which lies over all of these.`)));
}

for (const each of [zones, zoneFacts, looks]) each.watch(draw);
