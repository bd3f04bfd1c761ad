// Master and blackout, and the banner of a test pattern.

import { isSending, setControls } from "../shared/controls.js";
import { byId, setStyle, setText } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { identifiedBy, nameOfTarget } from "../shared/props.js";
import { controls, layout, link } from "../shared/store.js";

const master = byId("master");

function describe(pattern) {
  const { kind, output, string, pixel } = pattern;
  const lit = identifiedBy(pattern);
  if (lit) return `Identify ${lit.prop.name}, ${lit.prop.string.kind} ${lit.number}`;
  const what = { identify: `Identify pixel ${pixel}`, order: "Colour order" }[kind];
  return `${what ?? sentence(kind)} on ${nameOfTarget(output, string)}`;
}

/** The thumb follows the finger. The figure and the filled track are only ever the server's. */
function show() {
  const { master: level, blackout, pattern } = controls.value;
  const [percent, isKnown] = [Math.round(level * 100), link.value === "online"];
  if (!isSending() || !isKnown) master.value = percent;
  master.disabled = byId("blackout").disabled = !isKnown;
  setText(byId("master-value"), isKnown ? `${percent}%` : "–");
  setStyle(master, { "--share": `${percent}%` });
  byId("masters").classList.toggle("dimmed", percent < 100);
  byId("blackout").setAttribute("aria-pressed", blackout && isKnown);
  byId("testing").hidden = !pattern || !isKnown;
  if (pattern) setText(byId("testing-text"), describe(pattern));
}

for (const each of [controls, layout, link]) each.watch(show);
master.addEventListener("input", () => setControls({ master: master.value / 100 }));
byId("blackout").addEventListener("click", () => setControls({ blackout: !controls.value.blackout }));
byId("testing-stop").addEventListener("click", () => setControls({ pattern: null }));
