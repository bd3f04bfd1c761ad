// The test pattern panel. While a pattern runs, every field shows what the server has.

import { isSending, setControls } from "../shared/controls.js";
import { byId, fill, h, setText } from "../shared/dom.js";
import { whole } from "../shared/format.js";
import { identifiedBy, picked, props, propsOf } from "../shared/props.js";
import { controls, layout, outputNamed, selection } from "../shared/store.js";

const SWATCHES = {
  White: "FFFFFF00",
  Red: "FF000000",
  Green: "00FF0000",
  Blue: "0000FF00",
  "White LED": "000000FF",
  "Second white LED": "00000000FF",
};
// How those two look, with their letters.
const WHITE_LEDS = { "000000FF": ["#ffe9c4", "W"], "00000000FF": ["#d8ecff", "C"] };

const targets = byId("test-target");
const pixelInput = byId("test-pixel");
const kinds = [...byId("test-kinds").children];
let colour = SWATCHES.White;

const keyOf = (output, string) => JSON.stringify([output, string]);

/** `{output, string}`. Null stands for all. */
export function chosenTarget() {
  const [output, string] = JSON.parse(targets.value || "[null, null]");
  return { output, string };
}

function choose(name, string) {
  const key = keyOf(name, outputNamed(name)?.strings.length > 1 ? string : null);
  if (targets.value !== key) targets.value = key; // setting it would disturb a list that is open
  if (!targets.value) targets.selectedIndex = 0;
}

/** Aims the next test at a whole output. One that is running stays where it is. */
export function aimTestAt(outputName) {
  if (!controls.value.pattern) choose(outputName, null);
}

/** Identify counts along one prop: the target, or else the picked or first one within it. */
function propToIdentify() {
  const { output, string } = chosenTarget();
  const within = output === null ? props() : propsOf(output);
  return within[string] ?? within.find((prop) => prop === picked()?.prop) ?? within[0];
}

function start(kind) {
  if (kind !== "identify") {
    setControls({ pattern: { kind, ...chosenTarget(), colour } });
    return;
  }
  const { output, index, string } = propToIdentify();
  const pixel = Math.min(Math.max(Math.round(pixelInput.value), 1), string.pixels);
  if (pixel !== Number(pixelInput.value)) pixelInput.value = pixel;
  setControls({ pattern: { kind, output: output.name, string: index, colour, pixel } });
}

function restart() {
  if (controls.value.pattern) start(controls.value.pattern.kind);
}

function setColour(chosen) {
  colour = chosen;
  for (const swatch of byId("swatches").children) {
    swatch.setAttribute("aria-pressed", swatch.dataset.colour === colour);
  }
  const isOwn = !Object.values(SWATCHES).includes(colour);
  byId("test-colour").classList.toggle("chosen", isOwn);
  byId("test-colour").style.setProperty("--chosen", `#${colour.slice(0, 6)}`);
}

function pickColour(chosen) {
  setColour(chosen);
  restart();
}

function swatch([name, code]) {
  const [background, letter] = WHITE_LEDS[code] ?? [`#${code.slice(0, 6)}`, null];
  return h(
    "button",
    {
      "aria-label": name,
      title: name,
      "data-colour": code,
      style: { background },
      onclick: () => pickColour(code),
    },
    letter,
  );
}

function options({ name }) {
  const own = propsOf(name);
  const option = (index, text) => h("option", { value: keyOf(name, index) }, text);
  if (own.length === 1) return option(null, own[0].name);
  const parts = own.map((prop) => option(prop.index, prop.name));
  return h("optgroup", { label: name }, option(null, `All of ${name}`), parts);
}

layout.watch(({ outputs }) => {
  const { output, string } = controls.value.pattern ?? chosenTarget();
  fill(targets, h("option", { value: keyOf(null, null) }, "Everything"), outputs.map(options));
  choose(output, string);
  const swatches = Object.entries(SWATCHES);
  // One for each colour that some part has, after the white that they all mix.
  const colours = Math.max(...outputs.map((each) => each.colours));
  fill(byId("swatches"), swatches.slice(0, 1 + colours).map(swatch));
  setColour(colour);
});

controls.watch(({ pattern }) => {
  for (const button of kinds) {
    button.setAttribute("aria-pressed", button.dataset.kind === pattern?.kind);
  }
  byId("test-pixel-row").hidden = pattern?.kind !== "identify";
  byId("test-key").hidden = pattern?.kind !== "count";
  if (!pattern || isSending()) return;
  const { prop, number = pattern.pixel } = identifiedBy(pattern) ?? {};
  choose(prop?.output.name ?? pattern.output, prop?.index ?? pattern.string);
  setColour(pattern.colour);
  setText(byId("test-pixel-of"), prop ? `of ${whole(prop.string.pixels)}` : "of each output");
  // A field that was just emptied is about to be typed in.
  const isBeingTyped = document.activeElement === pixelInput && !pixelInput.value;
  if (!isBeingTyped && Number(pixelInput.value) !== number) pixelInput.value = number;
});

selection.watch(() => {
  if (!picked() || controls.value.pattern) return;
  const { prop, number } = picked();
  choose(prop.output.name, prop.index);
  pixelInput.value = number;
});

for (const button of kinds) {
  button.addEventListener("click", () => {
    if (controls.value.pattern?.kind === button.dataset.kind) setControls({ pattern: null });
    else start(button.dataset.kind);
  });
}
targets.addEventListener("change", restart);
pixelInput.addEventListener("input", () => pixelInput.value && restart());
byId("test-colour").addEventListener("input", ({ target }) => {
  pickColour(`${target.value.slice(1).toUpperCase()}00`);
});
