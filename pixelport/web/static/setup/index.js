// The Setup tab: edits a draft, has the server check it as it changes, and saves it.

import { call, get } from "../shared/api.js";
import { byId, fill, h, setText, toast, update } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { link } from "../shared/store.js";
import { newTable } from "./adding.js";
import { openDraft } from "./draft.js";
import { tablePage } from "./editor.js";
import { Form } from "./form.js";
import { invite } from "./invitation.js";
import "./markup.js";
import { EDITORS, PAGES } from "./pages.js";
import { showBar, showChanges } from "./savebar.js";
import { hasFirstStrip } from "./start.js";
import { Table } from "./table.js";
import { buildTree } from "./tree.js";
import { titleOf } from "./words.js";

const CHECK_AFTER_MS = 400;
// After a change of one of these, the form has other fields.
const RESHAPING_KEYS = ["driver", "protocol", "format", "sequence"];

let draft = null;
let sequences = [];
let place = null; // a Table, or the name of a page
let form = null;
let problems = [];
let failure = "";
let saving = false;
let drawnFrom = 0; // the draft's `reads` when the form was made
let loading = Promise.resolve();
let checkTimer;
let version = 0; // tells a late answer about an older draft from a current one

/** Reads the file again. Unsaved edits are carried over. */
export function enter() {
  loading = loading.then(load);
  return loading;
}

async function load() {
  try {
    const before = sequences.join("/");
    const reading = draft ? draft.refresh().then(() => draft) : openDraft();
    [draft, { sequences }] = await Promise.all([reading, get("/api/playback")]);
    failure = "";
    invite(draft.fresh);
    if (place === null) open(draft.fresh ? "start" : (draft.list("output")[0] ?? draft.table("server")), { list: !draft.fresh });
    else if (sequences.join("/") !== before) drawnFrom = -1;
    if (draft.isDirty) checkSoon(0);
  } catch (error) {
    refuse(error);
  }
  show();
}

/** `found` is from the search, with the names of the running config; or it is a path or a page. */
export async function reveal(found) {
  await loading;
  if (!draft) return;
  if (typeof found === "string") return go(found);
  const saved = (holder, kind) => holder?.savedLists[kind] ?? [];
  const named = (holder, kind, name) => saved(holder, kind).find((each) => (each.saved.name ?? each.name) === name);
  const output = named(draft.root, "output", found.output);
  const strings = saved(output, "string");
  const finders = {
    output: () => output,
    string: () => [strings[found.string], ...strings].find((each) => each && (each.saved.name ?? each.name) === found.name) ?? output,
    input: () => saved(draft.root, "input")[found.index],
  };
  const table = Array.isArray(found)
    ? draft.locate(found, "savedLists").table
    : (finders[found.kind] ?? (() => named(draft.root, found.kind, found.name)))();
  if (table) go(table);
  else toast(found.kind === "input" ? "That input is a default. Add an input to change it." : "The file has no such table.");
}

function refuse(error) {
  if (error.status === undefined) reportError(error);
  problems = (error.problems ?? []).filter((each) => !draft?.clashes.includes(each));
  failure = error.problems?.length ? "" : sentence(error.message);
}

/** On a phone the list and the page take turns. `list` says which is in view. */
function open(target, { list = false } = {}) {
  place = target;
  byId("setup").classList.toggle("listing", list);
  drawPage();
}

function drawPage() {
  const [focused, focusedId] = [form?.focused, document.activeElement.id];
  form = new Form({ prefix: "field", sequences, onChange });
  drawnFrom = draft.reads;
  if (place === "strip" && !hasFirstStrip(draft)) place = "start";
  const view = { draft, form, go, restructure, add, reread: enter, obstacle };
  const isEditor = place instanceof Table || EDITORS.includes(place);
  const { title, above, actions, body } = place instanceof Table ? tablePage(place, view) : PAGES[place](view);
  const back = h("button.square.back", { "aria-label": "All settings", onclick: showList }, "‹");
  fill(
    byId("form"),
    h(
      "header",
      h("div.heading", back, h("div", above, h("h3", { id: "form-title", tabindex: -1 }, title))),
      actions && h("div.actions", actions),
    ),
    h("fieldset.body", { disabled: !draft.revision }, body),
  );
  byId("setup").classList.toggle("editing", isEditor);
  if (focused) form.refocus(focused);
  else if (focusedId) byId(focusedId)?.focus({ preventScroll: true });
}

const obstacle = () => draft.isDirty && "You have changes that are not saved. Save or discard them first.";

function go(target, field) {
  if (!(field && form?.inputFor(target, field)) || byId("setup").matches(".listing")) open(target);
  show();
  const input = form.inputFor(target, field);
  showInTree();
  (input && !input.disabled ? input : byId("form-title")).focus({ preventScroll: true });
  if (input) input.scrollIntoView({ block: "center" });
  else byId("form").firstChild.scrollIntoView({ block: "nearest" });
}

/** Only the list scrolls, and not the page around it. */
function showInTree() {
  const tree = byId("tree");
  const [entry, box] = [tree.querySelector("[aria-current=true]"), tree].map((each) => each?.getBoundingClientRect());
  if (entry && (entry.top < box.top || entry.bottom > box.bottom)) tree.scrollTop += entry.top - box.top - box.height / 2;
}

function showList() {
  byId("setup").classList.add("listing");
  const entry = byId("tree").querySelector("[aria-current=true]");
  entry?.focus({ preventScroll: true });
  entry?.scrollIntoView({ block: "center" });
}

function onChange(table, key) {
  if (key === "sequence" && table.get(key)) table.set("color", null); // a look shows one or the other
  if (RESHAPING_KEYS.includes(key)) drawPage();
  if (table === place) setText(byId("form-title"), titleOf(table));
  draft.clashes = draft.clashes.filter((each) => each.table !== table || each.field !== key);
  noteEdit();
}

/** `act` changes the draft's tables, and returns the one to show. */
function restructure(act) {
  const target = act();
  if (target === place) drawPage();
  else go(target);
  if (document.activeElement === document.body) byId("form-title").focus({ preventScroll: true });
  noteEdit();
}

function noteEdit() {
  byId("toast").hidden = true; // "Saved" is no longer true, and would cover a refusal
  checkSoon();
}

const add = (kind) => restructure(() => newTable(draft, kind));

function checkSoon(delay = CHECK_AFTER_MS) {
  const asked = (version += 1);
  clearTimeout(checkTimer);
  checkTimer = setTimeout(async () => {
    try {
      if (asked === version) await draft.check();
      if (asked === version) [problems, failure] = [[], ""];
    } catch (error) {
      // Without a server the bar says so, and the check is made again when it is back.
      if (asked === version && error.status !== 0) refuse(error);
    }
    show();
  }, delay);
  show();
}

function settle(clash, choice) {
  draft.settle(clash, choice);
  drawPage();
  checkSoon(0);
  byId("save").focus();
}

function show() {
  problems = problems.filter(({ table }) => !table || table.exists);
  showBar({ draft, problems, failure, saving, go, settle });
  byId("setup").classList.toggle("pending", Boolean(failure) || Boolean(draft?.isDirty));
  if (!draft || place === null) return;
  // The other pages have forms of their own, which a new version of the file must not clear.
  if (draft.reads !== drawnFrom && byId("setup").matches(".editing")) drawPage();
  const all = [...draft.clashes, ...problems];
  form.mark(all);
  const warning = (text) => h("li.notice.plain", h("code", "warning"), h("span", sentence(text)));
  update(byId("setup-warnings"), draft.warnings.map(warning));
  byId("form").inert = byId("tree").inert = saving;
  const focused = document.activeElement.dataset.path;
  const unfolded = place.kind === "string" ? place.parent : place;
  const [tree, scrolled] = [byId("tree"), byId("tree").scrollTop];
  fill(tree, buildTree({ draft, place, unfolded, problems: all, go, add }));
  tree.scrollTop = scrolled;
  if (focused) tree.querySelector(`[data-path="${focused}"]`)?.focus({ preventScroll: true });
}

async function save() {
  if (draft.clashes.length) {
    byId("setup-problems").querySelector("button:not(.link)").focus();
    return;
  }
  version += 1;
  saving = true;
  show();
  try {
    const { backup } = await draft.save();
    [problems, failure] = [[], ""];
    if (place instanceof Table && !place.exists) place = place.parent.exists && place.parent.parent ? place.parent : draft.list("output")[0];
    if (place === "strip") go("done");
    else toast(`Saved ${draft.file}.${backup ? ` The earlier version is ${backup}.` : ""}`, "ok");
    drawnFrom = -1;
    enter(); // for the parts and the sequences that it may have brought
  } catch (error) {
    refuse(error);
    if (error.status === 0) failure = "The server did not answer, so this may not be saved. Your changes are kept.";
  }
  saving = false;
  show();
  const [first] = [...draft.clashes, ...problems];
  if (first?.table?.exists) go(first.table, first.field);
}

function discard() {
  version += 1;
  draft.discard();
  [problems, failure] = [[], ""];
  if (place instanceof Table && !place.exists) place = draft.list("output")[0];
  if (place === "strip") place = "start";
  if (byId("setup").matches(".editing")) drawPage();
  show();
  byId("form-title").focus({ preventScroll: true });
  if (link.value === "online") enter();
}

async function reload() {
  try {
    await call("POST", "/api/reload");
    toast("Reloaded.", "ok");
    await enter();
  } catch (error) {
    failure = `The old config runs on.\n${error.message}`;
    show();
  }
}

byId("save").addEventListener("click", save);
byId("discard").addEventListener("click", discard);
byId("reload").addEventListener("click", reload);
byId("setup-review").addEventListener("click", () => showChanges(byId("setup-changes").hidden));
link.watch(() => show());
// Whoever edits the file by hand comes back from another window.
addEventListener("focus", () => draft && !byId("setup").hidden && link.value === "online" && enter());
addEventListener("beforeunload", (event) => draft?.isDirty && event.preventDefault());
new ResizeObserver(([{ target }]) => {
  byId("setup").style.setProperty("--savebar", `${target.offsetHeight}px`);
}).observe(byId("savebar"));
