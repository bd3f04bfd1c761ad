// The Live tab: the rig as it is sent, and why.

import "./markup.js";
import { byId } from "../shared/dom.js";
import { pickPixel } from "../shared/props.js";
import { link, selection } from "../shared/store.js";
import "./clock.js";
import "./dock.js";
import { refreshExplanation } from "./explain.js";
import "./graphs.js";
import "./order.js";
import { aimTestAt } from "./patterns.js";
import { showPicture, showPixels } from "./picture/stage.js";
import { Stream } from "./stream.js";
import "./supplies.js";
import "./tables.js";
import { refreshUniverses } from "./universes.js";

const stream = new Stream(showPicture);
let inView = false;
let pollsWithoutPicture = 0;

function followVisibility() {
  if (inView && !document.hidden && link.value === "online") stream.open();
  else stream.close();
}

export function enter() {
  inView = true;
  followVisibility();
}

export function leave() {
  inView = false;
  followVisibility();
}

export async function poll() {
  await Promise.all([refreshUniverses(), refreshExplanation()]);
  followVisibility();
  // A picture that stands still must not pass for lights that do. Opening takes a poll or two.
  pollsWithoutPicture = stream.isLive ? 0 : pollsWithoutPicture + 1;
  byId("stage-waiting").hidden = pollsWithoutPicture < 3;
}

/** `found` is a result of shared/find.js. */
export function reveal({ title, table, pixels, picks }) {
  const found = pixels();
  byId("stage-panel").scrollIntoView({ block: "nearest" });
  byId("stage").focus({ preventScroll: true });
  selection.set(null);
  showPixels(found, found.length > 1 ? title : "");
  if (picks && found.length) pickPixel(found[0]);
  else if (table.kind === "output") aimTestAt(table.output);
}

link.watch(followVisibility);
document.addEventListener("visibilitychange", followVisibility);
