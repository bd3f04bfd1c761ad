// Lays out every string, and draws the ones that are in sight.

import { byId, fill, h, setText } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { pitchFor } from "./geometry.js";
import { controls, layout, selection, status } from "../shared/store.js";
import { StringView } from "./string-view.js";

const ZOOMS = [0.5, 0.75, 1, 1.5, 2, 3, 4];
const BOARD_PADDING = 12;

const stage = byId("preview");
const views = new Map(); // by element
const headings = new Map(); // by output name
let picture = null;
let zoom = ZOOMS.indexOf(1);
let room = 0;

const sight = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      const view = views.get(target);
      if (view) view.inSight = isIntersecting;
      if (picture && isIntersecting) view?.draw(picture);
    }
  },
  { rootMargin: "200px" },
);

export function showPicture(colours) {
  picture = colours;
  for (const view of views.values()) if (view.inSight) view.draw(colours);
}

function arrange() {
  if (!layout.value) return;
  const width = Math.max(room, 200) - BOARD_PADDING;
  const pitch = pitchFor(layout.value.pixels, width, ZOOMS[zoom]);
  for (const view of views.values()) view.arrange(pitch, width, ZOOMS[zoom]);
  showPicture(picture ?? new Uint8Array(layout.value.pixels * 3));
}

function build({ outputs, pixels }) {
  sight.disconnect();
  views.clear();
  headings.clear();
  picture = null;
  let start = 0;
  const blocks = outputs.map((output) => {
    const figures = output.strings.map((string) => {
      const view = new StringView(output, string, start);
      start += string.pixels;
      views.set(view.element, view);
      sight.observe(view.element);
      return view.element;
    });
    const heading = h("h3", h("span.state", output.name), h("small", output.part), h("em", "Test"));
    headings.set(output.name, heading);
    return h("div.output", heading, h("div.strings", figures));
  });
  fill(stage, blocks);
  setText(byId("preview-facts"), `${counted(pixels, "pixel")}, as sent`);
  arrange();
  markHeadings();
}

function markHeadings() {
  const { pattern } = controls.value;
  for (const { name, state } of status.value?.outputs ?? []) {
    const heading = headings.get(name);
    if (!heading) continue;
    heading.firstChild.className = `state ${state === "ok" ? "ok" : "bad"}`;
    heading.classList.toggle("tested", Boolean(pattern) && (pattern.output ?? name) === name);
  }
}

function zoomBy(step) {
  zoom = Math.min(Math.max(zoom + step, 0), ZOOMS.length - 1);
  arrange();
}

new ResizeObserver(([{ contentRect }]) => {
  if (!contentRect.width || contentRect.width === room) return;
  room = contentRect.width;
  requestAnimationFrame(arrange);
}).observe(stage);

layout.watch(build);
status.watch(markHeadings);
controls.watch(markHeadings);
selection.watch(() => views.forEach((view) => view.mark()));
byId("zoom-out").addEventListener("click", () => zoomBy(-1));
byId("zoom-in").addEventListener("click", () => zoomBy(1));
