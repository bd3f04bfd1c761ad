// Puts into words what the lights are showing, or why they show nothing. No DOM here.

import { PROTOCOLS, minutes, sum } from "./format.js";
import { status } from "./store.js";

// A sender of a still picture may send only once a second.
const LATELY_MS = 3000;
// More would push the worst notice out of the bar.
const MOST_LOOKS_NAMED = 2;

let counted = null;
let ignoredAt = -Infinity;

// First among the watchers, since every module that asks here imports this one.
status.watch(({ inputs }) => {
  const ignored = ({ dropped }) => ({ count: Object.values(dropped).reduce((a, b) => a + b, 0) - dropped.own_output - dropped.terminated });
  const count = sum(inputs.map(ignored), "count");
  if (counted !== null && count > counted) ignoredAt = performance.now();
  counted = count;
});

export const nameOfSource = ({ name, address, number }) => `${name || address}${number > 1 ? ` #${number}` : ""}`;

function nameOf({ kind, name }, { playback, sources }) {
  if (kind === "demo") return "the demo";
  if (kind === "sequence") return sequenceOf(playback) ?? "a sequence";
  const sender = kind === "sender" && sources.find(({ label }) => label === name);
  if (!sender) return name;
  return sender.name ? nameOfSource(sender) : `${PROTOCOLS[sender.protocol]} from ${nameOfSource(sender)}`;
}

function sequenceOf({ playing, paused, position_s: at, duration_s: length }) {
  return playing && `${playing} (${paused ? "paused at " : ""}${minutes(at)} of ${minutes(length)})`;
}

function namesOf(state) {
  const looks = state.showing.filter(({ kind }) => kind === "look");
  const names = (winners) => winners.map((each) => nameOf(each, state));
  if (looks.length <= MOST_LOOKS_NAMED) return names(state.showing);
  return [...names(state.showing.filter(({ kind }) => kind !== "look")), `looks on ${looks.length} zones`];
}

/**
 * `names` of all that reaches the lights; `covered`, a sequence that plays unseen; `why` there is not more;
 * and `dark`, if the desk or the zones let none of it through.
 */
export function describeShowing(state) {
  const { showing, sources, playback, signal_lost: isLost, looks } = state;
  const deskMaster = looks?.control?.master ?? 255;
  const zones = looks?.zones ?? [];
  const off = zones.filter(({ on, level }) => !on || !level).length;
  const reasons = [
    [!sources.length && performance.now() - ignoredAt < LATELY_MS, "Packets arrive, but are dropped: the notices say why"],
    [sources.length && !showing.length, "A sender is live, but drives no channel"],
    [isLost, "A sender has gone, and its lights follow on_loss"],
    [deskMaster < 255, `The control channels hold the master at ${Math.round(deskMaster / 2.55)}%`],
    [off && off < zones.length, `${off} of ${zones.length} zones ${off > 1 ? "are" : "is"} off`],
  ];
  return {
    names: namesOf(state),
    dark: deskMaster === 0 ? "Desk's master at 0" : off && off === zones.length ? "Zones off" : null,
    covered: showing.some(({ kind }) => kind === "sequence") ? null : sequenceOf(playback),
    why: reasons.find(([holds]) => holds)?.[1],
  };
}
