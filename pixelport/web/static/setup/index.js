// The Setup view: edits a draft, has the server check it as it changes, and saves it.

import { call, get } from "../shared/api.js";
import { byId, fill, h, setText, toast, update } from "../shared/dom.js";
import { Draft, samePath } from "./draft.js";
import { applies, buildForm, showProblems, variantOf } from "./form.js";
import { PROTOCOLS, counted, sentence } from "../shared/format.js";
import "./markup.js";
import { buildTree, kindOf, titleOf } from "./tree.js";

const CHECK_AFTER_MS = 400;

let draft = null;
let schema = null;
let current = ["server"];
let problems = [];
let failure = "";
let saving = false;
let checkTimer;
let version = 0; // tells a late answer about an older draft from a current one
let savedDrivers = new Map(); // by table: a locked driver may stay, or come back before saving

const isDirty = () => draft?.edits.length > 0;

export const enter = openSetup;

async function openSetup() {
  if (isDirty()) return;
  try {
    const [answer, fields] = await Promise.all([get("/api/config"), get("/api/config/fields")]);
    schema = fields;
    if (!isDirty()) adopt(answer);
  } catch (error) {
    refuse(error);
  }
}

function adopt(answer) {
  draft = new Draft(answer);
  savedDrivers = new Map(draft.config.output.map((table) => [table, table.driver]));
  [problems, failure] = [[], ""];
  version += 1;
  const path = draft.at(current) ? current : ["output", 0];
  open(path);
}

function refuse(error) {
  problems = error.problems ?? [];
  failure = problems.length ? "" : sentence(error.message);
  showState();
}

function open(path) {
  current = path;
  const focused = document.activeElement.id;
  const form = h("fieldset.body", { disabled: !draft.file }, buildForm(formContext()));
  fill(byId("form"), h("header", h("h3", titleOf(draft, path)), actions()), form);
  byId(focused)?.focus();
  showState();
}

const ownKeys = () =>
  schema.tables.string
    .map(({ key }) => key)
    .filter((key) => key !== "name" && !schema.inherited.includes(key));

/** Whether the open table's driver or protocol, and its format, have a use for the key. */
function isOfUse(field) {
  const [kind, table] = [kindOf(current), draft.at(current)];
  const output = kind === "string" ? draft.at(current.slice(0, 2)) : {};
  // An output's keys are the defaults of its strings, which may be of any format.
  const anyFormat = !field.formats || table.string?.length;
  const format = table.format ?? output.format ?? "rgb";
  return applies(field, variantOf(kind, table)) && (anyFormat || field.formats.includes(format));
}

function formContext() {
  const [kind, table] = [kindOf(current), draft.at(current)];
  const hidden = table.string?.length ? ownKeys() : [];
  const isShown = (field) => isOfUse(field) && !hidden.includes(field.key);
  const mayUse = (name) => !schema.locked_drivers.includes(name) || name === savedDrivers.get(table);
  const output = kind === "string" ? draft.at(current.slice(0, 2)) : {};
  return {
    kind,
    table,
    fields: schema.tables[kind].filter((field) => isShown(field) || field.key in table),
    groups: schema.groups,
    inherited: Object.fromEntries(schema.inherited.map((key) => [key, output[key]])),
    choices: {
      driver: schema.tables.output.find(({ key }) => key === "driver").choices.filter(mayUse),
      part: schema.parts,
      supply: (draft.config.supply ?? []).map(({ name }) => name).filter(Boolean),
    },
    change,
  };
}

function change(key, value) {
  const [kind, table] = [kindOf(current), draft.at(current)];
  const before = variantOf(kind, table);
  draft.set([...current, key], value);
  if (key === "format" || variantOf(kind, table) !== before) {
    for (const field of schema.tables[kind]) {
      if (field.key in table && !isOfUse(field)) draft.set([...current, field.key], null);
    }
    open(current);
  }
  setText(byId("form").querySelector("h3"), titleOf(draft, current));
  checkSoon();
}

function actions() {
  if (current.length === 1 || !draft.file) return [];
  const [kind, index, list] = [kindOf(current), current.at(-1), current.slice(0, -1)];
  const last = draft.at(list).length - 1;
  const button = (id, label, act, disabled = false) =>
    h("button", { id, disabled, onclick: () => restructure(act) }, label);
  const remove = () => {
    draft.remove(current);
    if (last > 0) return [...list, Math.min(index, last - 1)];
    return kind === "string" ? current.slice(0, 2) : ["server"];
  };
  const addString = () => draft.addString(current.slice(0, 2), ownKeys());
  return [
    current[0] === "output" && [
      button("add-string", "Add string", addString),
      button("move-up", "Move up", () => draft.move(current, index - 1), index === 0),
      button("move-down", "Move down", () => draft.move(current, index + 1), index === last),
    ],
    button("remove", "Remove", remove),
  ];
}

/** `act` changes the draft's tables, and returns the path of the one to show. */
function restructure(act) {
  problems = []; // their paths may now mean other tables
  open(act());
  checkSoon();
}

function add(kind) {
  if (!draft.file) return;
  restructure(() => {
    const count = draft.config[kind]?.length ?? 0;
    // The first [[input]] ends the defaults, so they are written out to keep them.
    if (kind === "input" && !count) {
      return Object.keys(PROTOCOLS).map((protocol) => draft.append([kind], { protocol }))[0];
    }
    const name = `${kind}-${count + 1}`;
    const tables = {
      input: { protocol: "e131" },
      supply: { name, volts: 5 },
      output: { name, pixels: 50 },
    };
    return draft.append([kind], tables[kind]);
  });
  byId("form").querySelector("input, select").focus();
}

function checkSoon() {
  const asked = (version += 1);
  clearTimeout(checkTimer);
  checkTimer = setTimeout(async () => {
    if (asked !== version) return;
    try {
      const { warnings } = await call("PATCH", "/api/config", draft.request(true));
      if (asked !== version) return;
      [problems, failure, draft.warnings] = [[], "", warnings];
      showState();
    } catch (error) {
      if (asked === version) refuse(error);
    }
  }, CHECK_AFTER_MS);
  showState();
}

function showTree() {
  const focused = document.activeElement.dataset.path;
  const go = (path) => {
    open(path);
    byId("form").scrollIntoView({ block: "nearest" });
  };
  fill(byId("tree"), buildTree({ draft, current, problems, open: go, add }));
  if (focused) byId("tree").querySelector(`[data-path="${focused}"]`)?.focus();
}

function showState() {
  const here = problems.filter(({ path }) => samePath(path.slice(0, -1), current));
  const atKeys = here.map((problem) => ({ problem, key: problem.path.at(-1), text: problem.text }));
  const homeless = showProblems(byId("form"), atKeys).map(({ problem }) => problem);
  const elsewhere = problems.filter((each) => !here.includes(each) || homeless.includes(each));
  const message = (tone, label, text) => h(`li.notice.${tone}`, h("code", label), h("span", text));
  update(
    byId("setup-messages"),
    failure ? message("bad", "error", failure) : null,
    elsewhere.map(({ key, text }) => message("bad", key || "error", sentence(text))),
    draft?.warnings.map((text) => message("plain", "warning", sentence(text))),
  );
  setText(byId("setup-state"), stateText());
  byId("save").disabled = byId("discard").disabled = !isDirty() || saving;
  byId("reload").disabled = isDirty() || draft?.file === null;
  byId("form").inert = byId("tree").inert = saving;
  if (draft) showTree();
}

function stateText() {
  if (!draft) return "";
  if (!draft.file) return "The built-in config has no file. Start with one of your own to edit it.";
  if (problems.length) return `${counted(problems.length, "error")} to correct`;
  if (isDirty()) return "Not saved yet";
  return draft.running ? `${draft.file} is running` : `${draft.file} differs from what is running`;
}

async function save() {
  version += 1;
  saving = true;
  showState();
  try {
    const saved = await call("PATCH", "/api/config", draft.request(false));
    adopt(saved);
    const backup = saved.backup ? ` The earlier version is ${saved.backup}.` : "";
    toast(`Saved ${draft.file}.${backup}`, "ok");
  } catch (error) {
    refuse(error);
  }
  saving = false;
  const table = problems[0]?.path.slice(0, -1) ?? [];
  open(kindOf(table) in schema.tables && draft.at(table) ? table : current);
  byId("form").querySelector("[aria-invalid=true]")?.focus();
}

async function reload() {
  try {
    await call("POST", "/api/reload");
    toast("Reloaded.", "ok");
    await openSetup();
  } catch (error) {
    refuse({ message: `The old config runs on.\n${error.message}` });
  }
}

byId("save").addEventListener("click", save);
byId("reload").addEventListener("click", reload);
byId("discard").addEventListener("click", () => {
  draft.edits = [];
  version += 1;
  openSetup();
});
addEventListener("beforeunload", (event) => isDirty() && event.preventDefault());
