// The Live tab: the rig as it is sent, and why.

import "./markup.js";
import { link } from "../shared/store.js";
import { refreshExplanation } from "./explain.js";
import "./graphs.js";
import "./order.js";
import "./patterns.js";
import { showPicture } from "./preview.js";
import { Stream } from "./stream.js";
import "./supplies.js";
import "./tables.js";
import { refreshUniverses } from "./universes.js";

const stream = new Stream(showPicture);
let inView = false;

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
}

link.watch(followVisibility);
document.addEventListener("visibilitychange", followVisibility);
