// What plays and what is next, with the transport and the volume.

import { h, setText, update } from "../shared/dom.js";
import { minutes } from "../shared/format.js";
import { folder, playback, schedule, status, zones } from "../shared/store.js";
import { turnOnSound } from "./config.js";
import { feeds } from "./feeds.js";
import { confirmed, icon, iconButton, onAction, slider } from "./parts.js";
import { clockOf, dayOf } from "./words.js";
import { changeZones, isCovering } from "./zones.js";

// A second, which is what the slider would give a key, is too little in a song.
const SEEK_KEYS_S = { ArrowLeft: -5, ArrowDown: -5, ArrowRight: 5, ArrowUp: 5 };
const EXITS = "This server was started by “pixelport play”. It exits when the playing ends, and this page goes with it.";

const send = (method, route, body) => feeds.playback.change(method, `/api/playback${route}`, body);
const steer = (change) => send("PATCH", "", change);
const mayEnd = (verb) => !playback.value.ends_server || confirmed(`${verb} and exit?`, EXITS, `${verb} and exit`);

export const play = (sequence, loop) => send("PUT", "", { sequence, loop });

async function stop() {
  if (await mayEnd("Stop")) send("DELETE", "");
}

async function skip() {
  const { next, loop } = playback.value;
  if (next || loop || (await mayEnd("Skip"))) send("POST", "/skip");
}

let grabbed = null; // the sequence that was playing when the thumb was taken

const seek = slider({
  id: "seek",
  label: "Position",
  format: minutes,
  onRelease: true,
  send(seconds) {
    const { playing, duration_s: length } = playback.value;
    const isSame = (grabbed ?? playing) === playing;
    grabbed = null;
    return isSame && steer({ position_s: Math.max(0, Math.min(seconds, length - 0.1)) });
  },
});
seek.input.step = "any";
seek.input.addEventListener("pointerdown", () => (grabbed = playback.value.playing));
seek.input.addEventListener("keydown", (event) => {
  grabbed = null;
  if (!(event.key in SEEK_KEYS_S) || event.altKey || event.metaKey) return;
  event.preventDefault();
  seek.input.valueAsNumber += SEEK_KEYS_S[event.key];
  seek.input.dispatchEvent(new Event("change"));
});

const volume = slider({ id: "volume", label: "Volume", format: (level) => `${Math.round(level)}%`, send: (level) => steer({ volume: level }) });
const buttons = {
  restart: iconButton("restart", "From the start", { id: "restart", onclick: () => steer({ position_s: 0 }) }),
  pause: iconButton("pause", "Pause", { id: "pause", onclick: () => steer({ paused: !playback.value.paused }) }),
  skip: iconButton("skip", "Skip", { id: "skip", onclick: skip }),
  stop: iconButton("stop", "Stop", { id: "halt", onclick: stop }),
  loop: iconButton("loop", "Loop", { id: "loop", onclick: () => steer({ loop: !playback.value.loop }) }),
};
const now = h("div.now", { id: "playing" });
const coming = h("dl.coming", { id: "coming" });
const length = h("span.number");
// Always there, and with one remark at most, so that one which comes moves nothing under a finger.
const remarks = h("footer", { id: "player-remarks" });
const loudness = h("div.loudness", { hidden: true }, h("label", { for: "volume" }, "Volume"), volume.input, volume.figure);
const silence = h("div.loudness", { hidden: true }, "Songs are not played.", h("button", { onclick: turnOnSound }, "Turn on sound"));

export const playerPanel = h(
  "section.panel.player",
  { id: "player", "aria-label": "Player", hidden: true },
  h("div.player-top", now, coming),
  h("div.deck", h("div.transport", Object.values(buttons)), h("div.position", seek.figure, seek.input, length), loudness, silence),
  remarks,
);

onAction(remarks, {
  resume: () => feeds.playback.change("POST", "/api/schedule/resume"),
  release: async () => {
    for (const { name, level, on } of zones.value.zones.filter(isCovering)) await changeZones(name, { reset: true, level, on });
  },
});

function describe({ playing, paused, scheduled, leader, loop, song }) {
  if (!playing) {
    const hasSequences = folder.value?.files.some(({ kind }) => kind === "sequence");
    return [h("p.state", "Stopped"), h("h3.idle", "No sequence is playing"), h("p.hint", hasSequences ? "Pick one below." : "Upload one below.")];
  }
  const how = leader ? `following ${leader}` : scheduled ? "by the schedule" : "by hand";
  return [
    h(`p.state.${paused ? "warn" : "ok"}`, [paused ? "Paused" : "Playing", how, loop && "in a loop"].filter(Boolean).join(" · ")),
    h("h3", playing),
    h("p.hint", paused ? "The lights hold this frame." : song ? `♪ ${song}` : "No song is sounding."),
  ];
}

function whatComes({ playing, next, due, scheduled, loop }) {
  const pair = (term, ...text) => h("div", h("dt", term), h("dd", text));
  return [
    playing && next && pair("Next", next),
    playing && !next && loop && pair("Next", "A new round"),
    scheduled && due && pair("Until", clockOf(due.end)),
  ];
}

function nextHours({ next_show: show }) {
  const when = show && h("b", `${dayOf(show.start, schedule.value?.now)} ${clockOf(show.start)}`);
  return h("p.next-hours", show ? ["Next hours: ", when, `, ${show.name}`] : "Nothing is scheduled ahead.");
}

/** Why the lights may not be doing what this panel says, each with its cure. The gravest first. */
function remarksOn({ playing, scheduled, leader, due, held, ends_server: endsServer }) {
  const remark = (tone, text, action, label) => h(`p.remark${tone}`, text, " ", action && h("button.link", { "data-do": action }, label));
  const covering = zones.value?.zones.filter(isCovering).map(({ name }) => name) ?? [];
  const isByHand = playing && !scheduled && !leader;
  const senders = status.value?.sources.filter(({ released }) => !released) ?? [];
  return [
    endsServer && remark(".warn", EXITS),
    playing && covering.length > 0 && remark(".warn", `A picked look hides this on ${covering.join(", ")}.`, "release", "Let it through"),
    held && !playing && remark(".warn", `The hours until ${clockOf(due.end)} were stopped, or have played through.`, "resume", "Play the schedule"),
    leader && remark("", "The MultiSync player leads: pause, seek and skip there."),
    due && isByHand && remark("", "The schedule waits for this to end.", "resume", "Back to the schedule"),
    playing && senders.length > 0 && remark("", "A sender is live, and goes before the sequence."),
  ];
}

function draw() {
  const state = playback.value;
  if (!state) return;
  const { playing, paused, leader, scheduled, duration_s: duration } = state;
  playerPanel.hidden = false;
  update(now, describe(state));
  update(coming, whatComes(state));
  update(remarks, remarksOn(state).find(Boolean), nextHours(state));
  for (const control of [seek.input, ...Object.values(buttons)]) control.disabled = !(playing && duration) || Boolean(leader);
  buttons.stop.disabled = !playing;
  buttons.loop.disabled ||= scheduled;
  buttons.loop.title = scheduled ? "The schedule sets this: edit its hours below" : "Loop";
  buttons.loop.setAttribute("aria-pressed", state.loop);
  buttons.pause.title = buttons.pause.ariaLabel = paused ? "Resume" : "Pause";
  update(buttons.pause, icon(paused || !playing ? "play" : "pause"));
  seek.input.max = duration;
  seek.show(state.position_s);
  setText(length, minutes(duration));
  volume.show(state.volume);
  loudness.hidden = !folder.value?.audio;
  silence.hidden = folder.value?.audio !== false || !folder.value.files.some(({ kind }) => kind === "song");
}

for (const each of [playback, folder, zones]) each.watch(draw);
