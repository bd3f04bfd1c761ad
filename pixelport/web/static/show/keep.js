// Keeps what the lights are showing: one frame as a look, or all that follows as a sequence.

import { h, panel, setText, toast, update } from "../shared/dom.js";
import { minutes, sentence } from "../shared/format.js";
import { folder, looks, recording } from "../shared/store.js";
import { ask, feeds, routeOf } from "./feeds.js";
import { confirmed, iconButton, onAction } from "./parts.js";
import { swatch } from "./zones.js";

const text = (id, label) => h("input", { id, placeholder: label, "aria-label": label, "aria-describedby": `${id}-error`, required: true, autocomplete: "off" });
const [lookName, fileName] = [text("capture-name", "Look name"), text("record-name", "Sequence name")];
const seconds = h("input", { id: "record-seconds", type: "number", min: 0.1, step: "any", placeholder: "–" });
const wait = h("input", { id: "record-wait", type: "checkbox" });
const captured = h("ul.chips", { id: "captured", "aria-label": "Captured looks" });
const outcome = h("p.hint", { id: "record-outcome" });
const progress = h("div.grows");
const stop = h("button.danger", { id: "record-stop", onclick: stopRecording }, "Stop and save");
const running = h("div.row.recording", { id: "recording", hidden: true }, progress, stop);

/** A form whose refusal stands at its field. It takes no second press while it waits. */
function form(field, verb, submit, ...more) {
  const error = h("p.error", { id: `${field.id}-error`, role: "alert" });
  let isBusy = false;
  const onsubmit = async (event) => {
    event.preventDefault();
    if (isBusy) return;
    isBusy = true;
    setText(error, "");
    try {
      if (await submit(field.value.trim())) field.value = "";
    } catch (refusal) {
      setText(error, sentence(refusal.message));
    }
    isBusy = false;
  };
  return h("form.stack", { onsubmit, oninput: () => setText(error, "") }, h("div.row", field, h("button", verb)), error, more);
}

async function capture(name) {
  const replace = looks.value.looks.some((look) => look.kind === "captured" && look.name.toLowerCase() === name.toLowerCase());
  if (replace && !(await confirmed(`Replace ${name}?`, "A captured look has that name already.", "Replace"))) return false;
  feeds.looks.take(await ask("POST", "/api/looks", { name, replace }));
  toast(`${name} is now among the looks.`, "ok");
  return true;
}

async function record(typed) {
  const name = /\.fseq$/i.test(typed) ? typed : `${typed}.fseq`;
  const replace = folder.value.files.some((file) => file.name === name);
  if (replace && !(await confirmed(`Record over ${name}?`, "The folder has a sequence of that name already.", "Record over it"))) return false;
  feeds.recording.take(await ask("POST", "/api/recording", { name, replace, wait: wait.checked, seconds: seconds.value ? seconds.valueAsNumber : null }));
  feeds.recording.readSoon();
  stop.focus();
  return true;
}

async function stopRecording() {
  if (!(await feeds.recording.change("POST", "/api/recording/stop"))) return;
  feeds.folder.refresh();
  recordForm.querySelector("button").focus();
}

const recordForm = form(
  fileName,
  "Record",
  record,
  h("div.buttons", h("label.grows.tick", wait, " Begin at the first light"), h("label.row.limit", "Stop after", seconds, "s")),
);

export const keepPanel = panel(
  "keep",
  "Capture and record",
  h("div.body.stack", h("p.hint", "Keep this moment of the lights as a look."), form(lookName, "Capture", capture), captured),
  h("div.body.stack", h("p.hint", "Keep what a desk or a program sends as a sequence."), recordForm, running, outcome),
);

onAction(captured, {
  async remove({ name }) {
    if (await confirmed(`Delete ${name}?`, "Zones that show it will lose it. This cannot be undone.", "Delete")) {
      feeds.looks.change("DELETE", routeOf("looks", name));
    }
  },
});

looks.watch(({ looks: all }) => {
  const chip = (look) => h("li.chip", swatch(look), h("span", look.name), iconButton("close", `Delete the look ${look.name}`, { "data-do": "remove", "data-name": look.name }));
  update(captured, all.filter(({ kind }) => kind === "captured").map(chip));
});

recording.watch(({ recording: isOn, name, seconds: length, waiting, saved, error }) => {
  recordForm.hidden = isOn;
  running.hidden = !isOn;
  update(progress, h(`p.state.${waiting ? "warn" : "bad"}`, waiting ? "Waiting for light" : `Recording ${minutes(length)}`), h("b", name));
  const result = saved.length ? `Saved ${saved.join(", ")}, ${minutes(length)} long.` : "No frame came, so nothing was saved.";
  setText(outcome, isOn || !name ? "" : error ? sentence(error) : result);
  outcome.className = error ? "error" : "hint";
  outcome.hidden = !outcome.textContent;
});
