// The line above the other tabs that leads a new user to Setup, while a starter config runs.

import { get } from "../shared/api.js";
import { h } from "../shared/dom.js";
import { layout } from "../shared/store.js";
import { revealInSetup } from "./reveal.js";

const invitation = h(
  "p.panel.first-run",
  { id: "first-run", hidden: true },
  h("span", "This is a starter config. Describe your own lights, or import them from xLights."),
  h("button.primary", { onclick: () => revealInSetup("start") }, "Get started"),
);
document.querySelector("main").prepend(invitation);

export const invite = (isFresh) => (invitation.hidden = !isFresh);

// Other outputs make another layout, whoever saved them.
layout.watch(() => get("/api/config/first-run").then(({ fresh }) => invite(fresh), () => {}));
