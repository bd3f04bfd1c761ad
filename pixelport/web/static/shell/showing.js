// One line under the bar, on every tab: what the lights are showing.

import { byId, h, update } from "../shared/dom.js";
import { describeShowing } from "../shared/showing.js";
import { controls, status } from "../shared/store.js";

function show() {
  if (!status.value) return;
  const { names, covered, why, dark } = describeShowing(status.value);
  const { blackout, master, pattern } = controls.value;
  const cover = blackout ? "Blackout" : master === 0 ? "Master at 0" : pattern?.output === null ? "Test" : dark;
  const lead = cover ? h("b.cover", cover) : h(`span.state${names.length ? ".ok" : why ? ".warn" : ""}`, names.length ? "Showing" : "");
  const what = names.length ? [cover && "over ", h("b", names.join(", "))] : !why && !cover && "Nothing is showing";
  const rest = [covered && `${covered} plays unseen`, why].filter(Boolean).join(" · ");
  update(byId("showing"), lead, " ", what, rest && names.length ? " · " : null, rest);
  byId("showing").title = byId("showing").textContent;
  byId("strip").classList.toggle("dark", blackout);
}

status.watch(show);
controls.watch(show);
