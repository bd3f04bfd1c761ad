// The frame clock: what it keeps step with, and the frames that it has had to repeat or skip.

import { byId, h, update } from "../shared/dom.js";
import { whole } from "../shared/format.js";
import { status } from "../shared/store.js";

const COUNTS = [
  ["repeated_frames", "Repeated frames", "Ticks that found no new frame from a running sender"],
  ["skipped_frames", "Skipped frames", "Frames of that sender that no tick showed"],
  ["incomplete_frames", "Incomplete frames", "Shown without a universe that was lost or left out"],
  ["skipped_ticks", "Missed ticks", "The machine was too busy to make them"],
];
// A count from last night is history. One that grew within this time is marked.
const LATELY_MS = 5000;

let before = {};
const grewAt = {};

function stateOf({ mode, locked, locked_to: sender, actual_fps: fps }) {
  if (mode === "follow") return [h("b.state", "Follows"), " each frame as it arrives"];
  const rate = `${fps.toFixed(2)} fps`;
  return locked ? [h("b.state.ok", "Locked"), ` to ${sender}, at ${rate}`] : [h("b.state", "Free"), ` at ${rate}`];
}

status.watch(({ clock }) => {
  const row = ([key, label, title]) => {
    if (clock[key] > before[key]) grewAt[key] = performance.now();
    const tone = performance.now() - grewAt[key] < LATELY_MS ? ".warn" : "";
    return h("div", { title }, h("dt", label), h(`dd.number${tone}`, whole(clock[key])));
  };
  update(byId("clock"), h("p", stateOf(clock)), h("dl.counts", COUNTS.map(row)));
  before = clock;
});
