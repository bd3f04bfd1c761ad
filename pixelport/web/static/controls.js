// Master and blackout, the banners that show them, and the one way that controls are sent.

import { call } from "./api.js";
import { byId, setStyle, setText, toast } from "./dom.js";
import { sentence } from "./format.js";
import { controls, outputNamed } from "./store.js";

const master = byId("master");
let waiting = null;
let sending = null;
let changes = 0;

/** One request is under way at a time, so a dragged slider's values cannot overtake each other. */
export function setControls(change) {
  changes += 1;
  waiting = { ...waiting, ...change };
  sending ??= sendWaiting();
  return sending;
}

async function sendWaiting() {
  let accepted = true;
  while (waiting) {
    const change = waiting;
    waiting = null;
    try {
      const answer = await call("PATCH", "/api/controls", change);
      if (!waiting) controls.set(answer);
    } catch (error) {
      accepted = false;
      toast(sentence(error.message));
    }
  }
  sending = null;
  changes += 1;
  return accepted;
}

/** Call before a poll. The function returned takes its result, unless that is out of date. */
export function pollControls() {
  const before = changes;
  return (polled) => {
    if (before === changes && !sending) controls.set(polled);
  };
}

function showMaster() {
  setText(byId("master-value"), `${master.value}%`);
  setStyle(master, { "--share": `${master.value}%` });
  master.parentElement.classList.toggle("dimmed", master.value < 100);
}

function describe({ kind, output, string, pixel }) {
  const what = { identify: `Identify pixel ${pixel}`, order: "Colour order" }[kind];
  const stringName = outputNamed(output)?.strings[string]?.name;
  const where = [...new Set([output ?? "all outputs", stringName].filter(Boolean))].join(" / ");
  return `${what ?? sentence(kind)} on ${where}`;
}

controls.watch(({ master: level, blackout, pattern }) => {
  master.value = Math.round(level * 100);
  showMaster();
  byId("blackout").setAttribute("aria-pressed", blackout);
  byId("dark").hidden = !blackout;
  byId("testing").hidden = !pattern;
  if (pattern) setText(byId("testing-text"), describe(pattern));
});

master.addEventListener("input", () => {
  showMaster();
  setControls({ master: master.value / 100 });
});
byId("blackout").addEventListener("click", () => {
  setControls({ blackout: !controls.value.blackout });
});
byId("testing-stop").addEventListener("click", () => setControls({ pattern: null }));
