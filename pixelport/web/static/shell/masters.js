// Master and blackout, and the banners that show them.

import { setControls } from "../shared/controls.js";
import { byId, setStyle, setText } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { controls, outputNamed } from "../shared/store.js";

const master = byId("master");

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
