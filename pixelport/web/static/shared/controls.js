// The one way that the master, blackout and test pattern are sent.

import { PROMPT_MS, call } from "./api.js";
import { toast } from "./dom.js";
import { sentence } from "./format.js";
import { controls } from "./store.js";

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

/** While this is true, a control that is being dragged or typed in may be ahead of the server. */
export const isSending = () => sending !== null;

async function sendWaiting() {
  let accepted = true;
  while (waiting) {
    const change = waiting;
    waiting = null;
    try {
      const answer = await call("PATCH", "/api/controls", change, PROMPT_MS);
      controls.set(answer);
    } catch (error) {
      accepted = false;
      // What waits behind a lost request would apply long after it was asked for.
      if (!error.status) waiting = null;
      toast(sentence(error.message));
    }
  }
  sending = null;
  changes += 1;
  controls.set(controls.value);
  return accepted;
}

/** Call before a poll. The function returned takes its result, unless that is out of date. */
export function pollControls() {
  const before = changes;
  return (polled) => {
    if (before === changes && !sending) controls.set(polled);
  };
}
