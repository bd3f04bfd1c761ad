// The test pattern panel.

import { setControls } from "../shared/controls.js";
import { byId, fill, h } from "../shared/dom.js";
import { controls, layout, outputNamed, selection, stringIndexOf } from "../shared/store.js";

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
let shown = "null"; // the pattern that the panel last took its settings from

const keyOf = (output, string) => JSON.stringify([output, string]);

/** `{output, string}`. Null stands for all. */
export function chosenTarget() {
  const [output, string] = JSON.parse(targets.value || "[null, null]");
  return { output, string };
}

function choose(name, string) {
  targets.value = keyOf(name, outputNamed(name)?.strings.length > 1 ? string : null);
  if (!targets.value) targets.selectedIndex = 0;
}

function pixelsInTarget() {
  const { output, string } = chosenTarget();
  const one = outputNamed(output);
  const all = layout.value?.outputs.map((each) => each.pixels) ?? [1];
  return (one?.strings[string] ?? one)?.pixels ?? Math.max(...all);
}

function start(kind) {
  pixelInput.max = pixelsInTarget();
  const pixel = Math.min(Math.max(Math.round(pixelInput.value), 1), pixelInput.max);
  setControls({ pattern: { kind, ...chosenTarget(), colour, pixel } });
}

function restart() {
  if (controls.value.pattern) start(controls.value.pattern.kind);
}

function setColour(chosen) {
  colour = chosen;
  for (const swatch of byId("swatches").children) {
    swatch.setAttribute("aria-pressed", swatch.dataset.colour === colour);
  }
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

function options({ name, strings }) {
  const ofString = (string, index) =>
    h("option", { value: keyOf(name, index) }, `${name} / ${string.name}`);
  const whole = h("option", { value: keyOf(name, null) }, name);
  return [whole, strings.length > 1 && strings.map(ofString)];
}

layout.watch(({ outputs }) => {
  const { output, string } = controls.value.pattern ?? chosenTarget();
  fill(targets, h("option", { value: keyOf(null, null) }, "All outputs"), outputs.map(options));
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
  if (pattern && JSON.stringify(pattern) !== shown) {
    choose(pattern.output, pattern.string);
    setColour(pattern.colour);
    if (document.activeElement !== pixelInput) pixelInput.value = pattern.pixel;
  }
  shown = JSON.stringify(pattern);
});

selection.watch((picked) => {
  const output = picked && outputNamed(picked.output);
  if (!output || controls.value.pattern) return;
  const index = stringIndexOf(output, picked.pixel);
  choose(output.name, index);
  pixelInput.value = picked.pixel - output.strings[index].first_pixel + 1;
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
