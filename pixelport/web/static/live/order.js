// Lights one wire slot at a time and asks what shows. The answers, in turn, are the order.

import { call, get } from "../shared/api.js";
import { isSending, setControls } from "../shared/controls.js";
import { byId, fill, h, toast } from "../shared/dom.js";
import { COLOURS, COLOUR_NAMES, sentence } from "../shared/format.js";
import { nameOfTarget, propsOf } from "../shared/props.js";
import { controls, layout, link, outputNamed } from "../shared/store.js";
import { chosenTarget } from "./patterns.js";

// A step takes no answer this soon: it would be the second half of a double tap on the step before.
const SETTLE_MS = 450;

const [dialog, body] = [byId("order"), byId("order-body")];
let patternBefore = null;
let isLighting = false; // whether the running pattern is this wizard's, and so its to end
let asking = null; // `{pattern, again}` while a question waits for its answer
let steps = 0; // tells a late answer of the server from a current one

/** `back` is what the Back button does, if there is a way back. */
function show(back, ...children) {
  const step = ++steps;
  fill(body, children);
  byId("order-back").onclick = back;
  byId("order-back").hidden = !back;
  byId("order-step").disabled = true;
  setTimeout(() => {
    if (step !== steps) return;
    byId("order-step").disabled = false;
    (body.querySelector("button:enabled") ?? byId("order-close")).focus();
  }, SETTLE_MS);
}

/** Call before waiting for the server. The function returned says whether the wizard has moved on. */
function pause() {
  const step = ++steps;
  asking = null;
  byId("order-step").disabled = true;
  return () => step !== steps || !dialog.open;
}

const nameOf = ({ output, string }) => nameOfTarget(output.name, string);

/** Lamps and fixtures have no colour order. */
const orderedIn = ({ output, string }) =>
  propsOf(output.name).filter((prop) => prop.string.order && (string ?? prop.index) === prop.index);

function askWhichOutput() {
  asking = null;
  const choice = (output) =>
    h("button", { onclick: () => ask({ output, string: null, back: askWhichOutput }, "") }, nameOf({ output, string: null }));
  show(null, h("p", "Which output?"), h("div.answers", layout.value.outputs.map(choice)));
}

const backFrom = (target, known) => (known ? () => ask(target, known.slice(0, -1)) : target.back);

async function ask(target, known) {
  const { output, string } = target;
  const count = Math.max(0, ...orderedIn(target).map((prop) => prop.string.order.length));
  if (!count) return show(target.back, h("p", `${nameOf(target)} has no colour pixels, and so no order to find.`));
  const letters = COLOURS.slice(0, count);
  const left = letters.filter((letter) => !known.includes(letter));
  if (left.length === 1) return conclude(target, known + left[0], backFrom(target, known));
  const [isLate, again] = [pause(), () => ask(target, known)];
  const pattern = { kind: "order", output: output.name, string, slot: known.length };
  isLighting = true;
  const isLit = await setControls({ pattern });
  if (isLate()) return;
  if (!isLit) return interrupt("The server did not light the test.", again);
  // Each colour keeps its place from step to step.
  const choice = (letter) =>
    h(`button.answer.${letter}`, { disabled: known.includes(letter), onclick: () => ask(target, known + letter) }, COLOUR_NAMES[letter]);
  const isDark = controls.value.blackout || controls.value.master === 0;
  show(
    backFrom(target, known),
    h("p.hint", `Step ${known.length + 1} of ${count - 1}`),
    h("p", "Look at the real lights of ", h("b", nameOf(target)), ". Which colour do they show?"),
    h("div.answers", letters.map(choice)),
    left.includes("C") && h("p.hint", "Of two whites, the first is usually the warmer."),
    isDark && h("p.error", "Blackout or the master keeps them dark."),
    h("p.hint", "If they show several colours at once, try one prop at a time, and check the output's part."),
  );
  asking = { pattern, again };
}

function interrupt(text, again) {
  asking = null;
  show(null, h("p.error", { role: "alert" }, text), h("button.primary", { onclick: again }, "Try again"));
}

async function conclude(target, order, back) {
  const isLate = pause();
  let file;
  try {
    file = await get("/api/config");
  } catch (error) {
    return isLate() || interrupt(sentence(error.message), () => conclude(target, order, back));
  }
  if (isLate()) return;
  const verdict = h("p.verdict", [...order].map((letter) => h(`span.${letter}`, letter)));
  const wrong = orderedIn(target).filter((prop) => prop.string.order !== order);
  if (!wrong.length) return show(back, verdict, h("p", `${nameOf(target)} is already set to ${order}.`));
  if (!file.running || !file.file) {
    return show(back, verdict, h("p.error", "It cannot be saved from here until a config file is what is running: see Setup."));
  }
  offerToSave(target, order, file, wrong, back, verdict);
}

/** Says what saving will change. A string's own order is changed only if its box is ticked, and never removed. */
function offerToSave(target, order, { config, revision }, wrong, back, verdict) {
  const index = layout.value.outputs.findIndex(({ name }) => name === target.output.name);
  const listed = config.output[index].string ?? [];
  const edit = (...path) => ({ path: ["output", index, ...path, "order"], value: order });
  const isOneString = target.string !== null && listed.length > 0;
  const own = isOneString ? [] : wrong.filter((prop) => listed[prop.index]?.order);
  const following = wrong.filter((prop) => !own.includes(prop));
  const change = (prop) => [h("b", prop.name), ` from ${prop.string.order} to ${order}`];
  const boxes = new Map(own.filter((prop) => prop.string.order.length === order.length).map((prop) => [prop, h("input", { type: "checkbox" })]));
  const edits = () => [
    ...(isOneString ? [edit("string", target.string)] : following.length ? [edit()] : []),
    ...[...boxes].filter(([, box]) => box.checked).map(([prop]) => edit("string", prop.index)),
  ];
  const save = async () => {
    const isLate = pause();
    try {
      await call("PATCH", "/api/config", { revision: revision ?? "", edits: edits() });
      toast(`Saved order = "${order}" for ${nameOf(target)}.`, "ok");
      if (!isLate()) dialog.close();
    } catch (error) {
      if (!isLate()) interrupt(sentence(error.message), () => conclude(target, order, back));
    }
  };
  const button = h("button.primary", { disabled: !following.length, onclick: save }, `Save ${order}`);
  const onchange = () => (button.disabled = !edits().length);
  show(
    back,
    verdict,
    following.length > 0 && [h("p", "Saving changes:"), h("ul.changes", following.map((prop) => h("li", change(prop))))],
    boxes.size > 0 && [
      h("p", "These have an order of their own, and keep it unless you tick them:"),
      h("ul.changes", { onchange }, [...boxes].map(([prop, box]) => h("li", h("label", box, " ", change(prop))))),
    ],
    button,
  );
}

// An answer is worth nothing unless the question's slot is what the lights show.
function checkStillLit() {
  if (!asking || isSending()) return;
  const running = link.value === "online" ? controls.value.pattern : null;
  if (Object.entries(asking.pattern).every(([key, value]) => running?.[key] === value)) return;
  if (link.value === "online") isLighting = false;
  interrupt(link.value === "online" ? "The test was ended from elsewhere." : "The server does not answer.", asking.again);
}

controls.watch(checkStillLit);
link.watch(checkStillLit);
byId("order-start").addEventListener("click", () => {
  if (!layout.value) return;
  const { outputs } = layout.value;
  const { output: name, string } = chosenTarget();
  const output = outputs.length === 1 ? outputs[0] : outputNamed(name);
  [patternBefore, isLighting] = [controls.value.pattern, false];
  fill(body);
  dialog.showModal();
  if (output) ask({ output, string, back: null }, "");
  else askWhichOutput();
});
byId("order-close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => {
  asking = null;
  if (isLighting) setControls({ pattern: patternBefore });
});
