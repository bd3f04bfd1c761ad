// Plays and stops the sequences of the configured folder.

import { call, get } from "../shared/api.js";
import { byId, fill, h, toast, update } from "../shared/dom.js";
import { minutes, sentence } from "../shared/format.js";
import { status } from "../shared/store.js";
import "./markup.js";

const LIST_EVERY_MS = 10_000;

const list = byId("sequence");
let folder = { has_folder: false, sequences: [] };
let listedAt = -Infinity;

function show({ playing, position_s: at, duration_s: length, loop, scheduled }) {
  list.hidden = byId("play").disabled = !folder.sequences.length;
  byId("halt").disabled = !playing;
  const idle = folder.sequences.length ? "Nothing is playing." : "The folder has no .fseq file.";
  const how = [scheduled && "scheduled", loop && "looping"].filter(Boolean).join(", ");
  const progress = h(
    "div",
    h(
      "p.line",
      h("b", playing),
      h("small.grows", how),
      h("span.number", minutes(at), h("small", ` of ${minutes(length)}`)),
    ),
    h("div.meter", { style: { "--share": `${length && (100 * at) / length}%` } }),
  );
  update(byId("playing"), playing ? progress : h("p.hint", idle));
}

function take(answer) {
  if (answer.sequences.join("/") !== folder.sequences.join("/")) {
    const option = (name) => h("option", { value: name, selected: name === list.value }, name);
    fill(list, answer.sequences.map(option));
  }
  folder = answer;
  show(answer);
}

function send(method, body) {
  call(method, "/api/playback", body).then(take, (error) => toast(sentence(error.message)));
}

status.watch(({ playback }) => {
  show(playback);
  if (performance.now() - listedAt < LIST_EVERY_MS) return;
  listedAt = performance.now();
  get("/api/playback").then(take, () => (listedAt = -Infinity));
});
byId("play").addEventListener("click", () => {
  send("PUT", { sequence: list.value, loop: byId("loop").checked });
});
byId("halt").addEventListener("click", () => send("DELETE"));
