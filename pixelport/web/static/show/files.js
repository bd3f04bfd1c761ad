// The playback folder: its sequences, songs and playlists, to play, upload and delete.

import { byId, h, panel, setText, update } from "../shared/dom.js";
import { minutes, sentence } from "../shared/format.js";
import { folder, looks, playback, uploads } from "../shared/store.js";
import { makeFolder } from "./config.js";
import { feeds, inOrder, routeOf } from "./feeds.js";
import { confirmed, iconButton, namedList, onAction } from "./parts.js";
import { play } from "./player.js";
import { addUploads, cancelUpload, retryUpload } from "./uploads.js";
import { size } from "./words.js";

const KINDS = { sequence: "Sequences", playlist: "Playlists", song: "Songs" };
// Up to this many are taken in at a glance.
const FILTER_FROM = 9;

const picker = h("input", { id: "file-picker", type: "file", multiple: true, hidden: true });
const pick = h("button", { id: "upload", hidden: true, onclick: () => picker.click() }, "Upload");
const room = h("span.aside");
const filter = h("input", { id: "file-filter", type: "search", placeholder: "Filter by name", "aria-label": "Filter the files", oninput: draw });
const filterRow = h("div.filter", { hidden: true }, filter);
const queue = h("ul.queue", { id: "uploads", "aria-label": "Uploads" });
const empty = h("div.vacant", { id: "files-empty" });
const groups = Object.entries(KINDS).map(([kind, title]) => {
  const list = h("ul", { "aria-label": title });
  return { kind, element: h("div", { hidden: true }, h("h4", title), list), show: namedList(list, fileRow) };
});

export const filesPanel = panel(
  "files",
  ["Files", room, pick, picker],
  queue,
  filterRow,
  h("div.file-list", groups.map(({ element }) => element)),
  empty,
);

function factsOf({ name, kind, bytes, scheduled, duration_s: length, song, missing_song: missing, fault }) {
  const users = kind === "song" ? folder.value.files.filter((each) => each.song === name).map((each) => each.name) : [];
  const facts = [length !== null && minutes(length), size(bytes).replace(" ", "\u00a0"), scheduled && "scheduled", song && `♪\u00a0${song}`, users.length && `for ${users.join(", ")}`];
  return [
    h("small", facts.filter(Boolean).join(" · ")),
    missing && folder.value.audio && h("small.warn", `Its song is missing: upload ${missing}`),
    fault && h("small.error", sentence(fault)),
  ];
}

function fileRow(name) {
  const element = h("li.file", { "data-name": name });
  const show = (file) => {
    const isSequence = file.kind === "sequence";
    const isPlaying = isSequence && playback.value?.playing === name;
    const disabled = Boolean(file.fault);
    element.classList.toggle("current", isPlaying);
    element.ariaCurrent = isPlaying;
    update(
      element,
      isSequence && iconButton("play", `Play ${name}`, { "data-do": "play", disabled }),
      h("div.grows", h("b", name), factsOf(file)),
      isSequence && !disabled && iconButton("loop", `Loop ${name}`, { "data-do": "loop" }),
      iconButton("delete", `Delete ${name}`, { "data-do": "remove" }),
    );
  };
  onAction(element, { play: () => play(name, false), loop: () => play(name, true), remove: () => remove(name) });
  return { element, show };
}

async function remove(name) {
  const { files } = folder.value;
  const users = files.filter(({ song }) => song === name).map((each) => each.name);
  const results = [
    files.some((each) => each.name === name && each.scheduled) && "The schedule uses it.",
    ...(looks.value?.looks ?? []).map((look) => look.sequence === name && `The look ${look.name} shows it.`),
    playback.value.playing === name && "It is playing, and will play to its end.",
    users.length && `It is the song of ${users.join(", ")}.`,
    "This cannot be undone.",
  ];
  if (!(await confirmed(`Delete ${name}?`, results.filter(Boolean).join(" "), "Delete"))) return;
  if (await feeds.folder.change("DELETE", routeOf("files", name), null, inOrder)) pick.focus({ preventScroll: true });
}

function whyEmpty({ has_folder: hasFolder, files }, shown) {
  if (!hasFolder) return [h("p", "This server has no folder for sequences yet."), h("button.primary", { "data-do": "make" }, "Make one")];
  if (!files.length) return [h("p", "Drop sequences and their songs here, or press Upload."), h("p.hint", "A sequence is the .fseq file that xLights renders.")];
  return !shown.length && h("p", "No file has that in its name.");
}

function draw() {
  if (!folder.value) return;
  const { has_folder: hasFolder, files, room_bytes: bytes } = folder.value;
  const wanted = filter.value.trim().toLowerCase();
  const shown = files.filter(({ name }) => name.toLowerCase().includes(wanted));
  pick.hidden = !hasFolder;
  filterRow.hidden = files.length < FILTER_FROM && !filter.value;
  setText(room, hasFolder && bytes < 1e9 ? `Room for ${size(bytes)}` : "");
  for (const { kind, element, show } of groups) {
    const own = shown.filter((file) => file.kind === kind);
    element.hidden = !own.length;
    show(own);
  }
  update(empty, whyEmpty(folder.value, shown));
}

function uploadRow({ id, file, state, share, error, mayRetry }) {
  const percent = Math.floor(100 * share);
  const progress = state === "waiting" ? "Waiting" : share < 1 ? `${percent}% of ${size(file.size)}` : "Checking";
  const bar = { role: "progressbar", "aria-label": file.name, "aria-valuenow": percent, style: { "--share": `${percent}%` } };
  return h(
    "li.file",
    h("div.grows", h("b", file.name), error ? h("small.error", { role: "alert" }, error) : [h("div.meter", bar), h("small", progress)]),
    error && mayRetry && h("button", { "data-do": "retry", "data-id": id, "aria-label": `Retry ${file.name}` }, "Retry"),
    iconButton("close", `${error ? "Dismiss" : "Cancel"} ${file.name}`, { "data-do": "cancel", "data-id": id }),
  );
}

let marked = null;
playback.watch(({ playing }) => playing !== marked && ((marked = playing), draw()));
folder.watch(draw);
uploads.watch((list) => update(queue, list.map(uploadRow)));
onAction(queue, { retry: ({ id }) => retryUpload(Number(id)), cancel: ({ id }) => cancelUpload(Number(id)) });
onAction(empty, { make: makeFolder });
picker.addEventListener("change", () => {
  addUploads([...picker.files]);
  picker.value = "";
});

// Anywhere on the page, or a near miss would have the browser leave it for the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (byId("show").hidden || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const isTaken = Boolean(folder.value?.has_folder);
    filesPanel.classList.toggle("dropping", isTaken && type === "dragover");
    if (!isTaken || type !== "drop") return;
    addUploads([...event.dataTransfer.files]);
    filesPanel.scrollIntoView({ block: "nearest" });
  });
}
