// Lights one wire slot at a time and asks what shows. The answers, in turn, are the order.

import { call, get } from "../shared/api.js";
import { setControls } from "../shared/controls.js";
import { byId, fill, h, toast } from "../shared/dom.js";
import { COLOURS, COLOUR_NAMES, sentence } from "../shared/format.js";
import { chosenTarget } from "./patterns.js";
import { controls, layout, outputNamed } from "../shared/store.js";

const dialog = byId("order");
let patternBefore = null;

function show(closeLabel, ...children) {
  fill(byId("order-body"), children);
  byId("order-close").textContent = closeLabel;
  (dialog.querySelector("#order-body button") ?? byId("order-close")).focus();
}

const nameOf = ({ output, string }) =>
  string === null ? output.name : `${output.name} / ${output.strings[string].name}`;

/** Lamps and fixtures have no colour order. */
const orderedIn = ({ output, string }) =>
  (string === null ? output.strings : [output.strings[string]]).filter((each) => each.order);

function askWhichOutput() {
  const choice = (output) =>
    h("button", { onclick: () => ask({ output, string: null }, "") }, output.name);
  show("Cancel", h("p", "Which output?"), h("div.choices", layout.value.outputs.map(choice)));
}

async function ask(target, known) {
  const { output, string } = target;
  if (!orderedIn(target).length) {
    return show("Close", h("p", `${nameOf(target)} has no colour pixels, and so no order to find.`));
  }
  const left = COLOURS.slice(0, output.colours).filter((letter) => !known.includes(letter));
  if (left.length === 1) return conclude(target, known + left[0]);
  const pattern = { kind: "order", output: output.name, string, slot: known.length };
  if (!(await setControls({ pattern }))) return dialog.close();
  const choice = (letter) =>
    h(`button.answer.${letter}`, { onclick: () => ask(target, known + letter) }, COLOUR_NAMES[letter]);
  const isDark = controls.value.blackout || controls.value.master === 0;
  show(
    "Cancel",
    h("p.hint", `Step ${known.length + 1} of ${output.colours - 1}`),
    h("p", "Look at the real lights of ", h("b", nameOf(target)), ". Which colour do they show?"),
    h("div.choices", left.map(choice)),
    left.includes("C") && h("p.hint", "Of two whites, the first is usually the warmer."),
    isDark && h("p.error", "Blackout or the master keeps them dark."),
    h("p.hint", "If they show several colours at once, the output's part is probably wrong."),
  );
}

function conclude(target, order) {
  const present = [...new Set(orderedIn(target).map((each) => each.order))].join(" and ");
  const letters = h("p.verdict", [...order].map((letter) => h(`span.${letter}`, letter)));
  if (present === order) {
    show("Close", letters, h("p", `${nameOf(target)} is already set to ${order}.`));
    return;
  }
  const failure = h("p.error", { role: "alert" });
  const save = async () => {
    try {
      await saveOrder(target, order);
      dialog.close();
      toast(`Saved order = "${order}" for ${nameOf(target)}.`, "ok");
    } catch (error) {
      failure.textContent = sentence(error.message);
    }
  };
  show(
    "Cancel",
    letters,
    h("p", `${nameOf(target)} takes ${order}, but is set to ${present}.`),
    h("button.primary", { onclick: save }, `Save ${order}`),
    failure,
  );
}

async function saveOrder({ output, string }, order) {
  const { revision, config, running } = await get("/api/config");
  if (!running) throw new Error("The config file is not what is running: reload it under Setup.");
  const index = layout.value.outputs.findIndex((each) => each.name === output.name);
  const at = ["output", index];
  const ofString = (number, value) => ({ path: [...at, "string", number, "order"], value });
  const listed = config.output[index].string ?? [];
  // Strings with an order of their own would override the output's.
  const overrides = listed.flatMap((each, number) => (each.order ? [ofString(number, null)] : []));
  const edits =
    string !== null && listed.length
      ? [ofString(string, order)]
      : [{ path: [...at, "order"], value: order }, ...overrides];
  await call("PATCH", "/api/config", { revision: revision ?? "", edits });
}

byId("order-start").addEventListener("click", () => {
  if (!layout.value) return;
  const { outputs } = layout.value;
  const { output: name, string } = chosenTarget();
  const output = outputs.length === 1 ? outputs[0] : outputNamed(name);
  patternBefore = controls.value.pattern;
  fill(byId("order-body"));
  dialog.showModal();
  if (output) ask({ output, string }, "");
  else askWhichOutput();
});
byId("order-close").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => setControls({ pattern: patternBefore }));
