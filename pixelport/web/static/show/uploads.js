// Sends files to the playback folder, one after another, so that the show keeps its share of Wi-Fi.
//
// Each entry of `uploads` is `{id, file, state, share, error, mayRetry}`, and its state is "waiting",
// "sending" or "failed". One that has arrived leaves the list: the folder's own listing shows it.

import { get, upload } from "../shared/api.js";
import { toast } from "../shared/dom.js";
import { counted, sentence } from "../shared/format.js";
import { folder, link, status, uploads } from "../shared/store.js";
import { feeds, routeOf } from "./feeds.js";
import { confirmed } from "./parts.js";
import { size } from "./words.js";

// A network that is cut says nothing. By now the server has given the file up too.
const STALLED_MS = 12_000;
const BROKE_OFF = "The upload broke off.";

let lastId = 0;
let sending = null; // {id, abort}

const isUnderWay = ({ state }) => state !== "failed";
const drop = (id) => uploads.set(uploads.value.filter((each) => each.id !== id));
const amend = (id, facts) => uploads.set(uploads.value.map((each) => (each.id === id ? { ...each, ...facts } : each)));

export async function addUploads(files) {
  const taken = files.filter(({ name }) => folder.value.files.some((each) => each.name === name)).map(({ name }) => name);
  const title = taken.length === 1 ? "Replace this file?" : `Replace ${counted(taken.length, "file")}?`;
  const mayReplace = !taken.length || (await confirmed(title, `The folder already has ${taken.join(", ")}.`, "Replace"));
  const wanted = files.filter(({ name }) => mayReplace || !taken.includes(name));
  const kept = uploads.value.filter((each) => isUnderWay(each) || !wanted.some(({ name }) => name === each.file.name));
  uploads.set([...kept, ...wanted.map((file) => ({ id: ++lastId, file, state: "waiting", share: 0 }))]);
  sendNext();
}

export function cancelUpload(id) {
  if (sending?.id === id) sending.abort();
  drop(id);
}

export function retryUpload(id) {
  amend(id, { state: "waiting", share: 0, error: null });
  sendNext();
}

const hasSuffix = ({ name }, { suffixes }) => suffixes.some((suffix) => name.toLowerCase().endsWith(suffix));

/** The server would say the same, but a browser often loses an answer that comes in mid-upload. */
function refusalOf({ name, size: bytes }, { suffixes, room_bytes: room }) {
  if (!hasSuffix({ name }, { suffixes })) {
    const fix = /\.(xsq|xml)$/i.test(name) ? "Render it in xLights, and send its .fseq file." : `Its name must end in one of ${suffixes.join(" ")}`;
    return `This is no sequence, song or playlist. ${fix}`;
  }
  return bytes > room ? `It takes ${size(bytes)}, and there is room for ${size(room)}.` : null;
}

async function sendNext() {
  const next = !sending && uploads.value.find(({ state }) => state === "waiting");
  if (!next) return;
  const { id, file } = next;
  const control = new AbortController();
  let movedAt = performance.now();
  const onProgress = (share) => {
    movedAt = performance.now();
    amend(id, { share });
  };
  const watch = setInterval(() => link.value !== "online" && performance.now() - movedAt > STALLED_MS && control.abort(), 1000);
  sending = { id, abort: () => control.abort() };
  const facts = await get("/api/files").catch(() => null);
  try {
    // The server is away, so the rest of the queue waits for it and does not fail file by file.
    if (!facts) return;
    amend(id, { state: "sending" });
    const refusal = refusalOf(file, facts);
    if (refusal) throw new Error(refusal);
    control.signal.throwIfAborted();
    const { fault } = await upload("PUT", routeOf("files", file.name), file, { onProgress, signal: control.signal });
    await feeds.folder.refresh();
    drop(id);
    toast(fault ? sentence(fault) : `${file.name} is uploaded.`, fault ? "bad" : "ok");
  } catch (error) {
    const mayRetry = hasSuffix(file, facts) && error.status !== 422;
    amend(id, { state: "failed", error: error.status === 0 ? BROKE_OFF : sentence(error.message), mayRetry });
  } finally {
    clearInterval(watch);
    sending = null;
  }
  sendNext();
}

status.watch(sendNext);
addEventListener("beforeunload", (event) => uploads.value.some(isUnderWay) && event.preventDefault());
