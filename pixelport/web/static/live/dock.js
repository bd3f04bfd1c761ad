// Keeps Explain and the tests in reach, and the picked pixel in view beside them.
//
// On a large screen both stand beside the picture. On a small one they are two tabs at its edge,
// of which one may be open; live.css decides which it is.

import { byId } from "../shared/dom.js";
import { pickedPixel } from "../shared/props.js";
import { link, selection } from "../shared/store.js";
import { placeInWindow } from "./picture/stage.js";

// Room for the ring around a pixel, and for its name.
const CLEARANCE = 20;

const dock = byId("dock");
const tabs = [...byId("dock-tabs").children];

function open(name) {
  dock.dataset.open = name;
  for (const tab of tabs) tab.ariaExpanded = tab.dataset.opens === name;
  bringPixelIntoView();
}

function bringPixelIntoView() {
  const place = byId("live").hidden ? null : placeInWindow(pickedPixel());
  if (!place) return;
  const [sheet, stage] = [dock.getBoundingClientRect(), byId("stage").getBoundingClientRect()];
  const top = byId("top").getBoundingClientRect().bottom;
  const bottom = sheet.left < stage.right ? sheet.top : innerHeight;
  if (place[1] >= top + CLEARANCE && place[1] <= bottom - CLEARANCE) return;
  // The pixel goes to the middle, as far as that brings more of the picture into view.
  const [least, most] = [stage.top - top, stage.bottom - bottom].sort((one, other) => one - other);
  scrollBy(0, Math.min(Math.max(place[1] - (top + bottom) / 2, least), most));
}

for (const tab of tabs) {
  tab.addEventListener("click", () => open(dock.dataset.open === tab.dataset.opens ? "" : tab.dataset.opens));
}
selection.watch((picked) => {
  // Someone who is testing picks pixels to aim the test, so that tab stays.
  if (dock.dataset.open === "test") bringPixelIntoView();
  else open(picked ? "explain" : "");
});
link.watch((state) => (byId("test-panel").inert = byId("explain-identify").disabled = state !== "online"));
// A banner that appears pushes the picture down.
new ResizeObserver(() => dock.dataset.open && getComputedStyle(dock).position === "fixed" && bringPixelIntoView()).observe(byId("top"));
