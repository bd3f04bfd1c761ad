// A config being edited, and its talk with the server. Any part of the page may open its own:
//
//   const draft = await openDraft();
//   draft.list("play")[0].set("start", "17:30");
//   await draft.save();
//
// `check` and `save` carry the edits over if the file has changed or the server has restarted.
// They throw an ApiError whose `problems` each have the `table` and the `field` that they are at.

import { ApiError, call, get } from "../shared/api.js";
import { editsOf } from "./edits.js";
import { merge } from "./merge.js";
import { Table } from "./table.js";
import { clashText, worded } from "./words.js";

export async function openDraft() {
  const draft = new Draft();
  await draft.refresh();
  return draft;
}

class Draft {
  root = Object.assign(new Table(this, "config", null), { saved: {} });
  /** Edits that met a change in the file, as problems. They stand until `settle` or a save. */
  clashes = [];
  /** Counts the versions of the file that it has taken up. */
  reads = 0;
  #queue = Promise.resolve();
  #sent = "";

  get kinds() {
    return Object.keys(this.schema.tables).filter((kind) => kind !== "string");
  }

  /** The keys that an output has only while it lists no strings. */
  get oneStringKeys() {
    const keys = this.schema.tables.string.map(({ key }) => key);
    return keys.filter((key) => key !== "name" && !this.schema.inherited.includes(key));
  }

  get isDirty() {
    return this.root.isDirty;
  }

  list(kind) {
    return this.root.list(kind);
  }

  /** One of those that a config has only one of, such as "server". */
  table(kind) {
    return this.list(kind)[0];
  }

  add(kind, keys) {
    return this.root.add(kind, keys);
  }

  /** The tables that a key may name. An output that lists no strings is also its one string. */
  nameable(kind) {
    if (kind !== "string") return this.kinds.includes(kind) ? this.list(kind) : [];
    const stringsOf = (output) => (output.list("string").length ? output.list("string") : output);
    return this.list("output").flatMap(stringsOf);
  }

  /** `value`, with the tables that it names in place of their names. */
  resolve(table, key, value) {
    const tables = this.nameable(table.field(key)?.names);
    return resolved(value, table, tables.map((each) => [each.name, each]));
  }

  /** As `resolve`, for all the keys of a table, by the names that the file has. */
  resolverOf(pairs) {
    const [named, names] = [{}, new Map()];
    for (const [table, data] of pairs) {
      const { kind, parent } = table;
      const usual = { output: "output", string: names.get(parent) }[kind];
      names.set(table, data.name ?? (usual && `${usual}-${parent.savedLists[kind].indexOf(table) + 1}`));
      for (const each of kind === "output" && !data.string ? [kind, "string"] : [kind]) {
        (named[each] ??= []).push([names.get(table), table]);
      }
    }
    return (table, keys) => {
      for (const { key, names: kind } of table.fields) {
        if (kind && key in keys) keys[key] = resolved(keys[key], table, named[kind] ?? []);
      }
      return keys;
    };
  }

  /** The table at a path of the server's, or the nearest that holds it; and the key, if any. */
  locate(path, lists = "lists") {
    let [table, rest] = [this.root, path];
    while (rest[0] in table[lists]) {
      const isList = this.schema.lists.includes(rest[0]);
      const inner = table[lists][rest[0]][isList ? rest[1] : 0];
      if (!inner) break;
      [table, rest] = [inner, rest.slice(isList ? 2 : 1)];
    }
    return { table: table === this.root ? null : table, field: rest[0] ?? null };
  }

  discard() {
    this.root.discard();
    this.clashes = [];
  }

  /** Ends a clash, with our value or with the file's. */
  settle(clash, { mine }) {
    this.clashes = this.clashes.filter((each) => each !== clash);
    if (!mine && clash.field) clash.table.revert(clash.field);
  }

  /** Reads the file again, and keeps the edits. */
  refresh() {
    return this.#inTurn(() => this.#read());
  }

  check() {
    return this.#inTurn(async () => {
      this.warnings = (await this.#send(true)).warnings;
    });
  }

  /** Returns the answer, whose `backup` names the version before. */
  save() {
    return this.#inTurn(async () => {
      const answer = await this.#send(false);
      // What was edited while the request was away is merged like any other unsaved edit.
      if (JSON.stringify(editsOf(this.root)) === this.#sent) this.#settleAs(answer.config);
      this.#adopt(answer);
      return answer;
    });
  }

  /** An answer is about the file as its request found it, so requests must not overlap. */
  #inTurn(work) {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  async #read() {
    const [answer, schema] = await Promise.all([get("/api/config"), get("/api/config/fields")]);
    this.schema = schema;
    this.#adopt(answer);
  }

  #adopt({ config, imported, revision, file, running, fresh, warnings }) {
    if (JSON.stringify(config) !== JSON.stringify(this.root.data)) this.reads += 1;
    const clashes = merge(this.root, config).map((each) => ({ ...each, text: clashText(each) }));
    const isOver = (old) => clashes.some((it) => it.table === old.table && it.field === old.field);
    this.clashes = [...this.clashes.filter((old) => !isOver(old)), ...clashes];
    for (const table of this.root.inner()) table.imported = null;
    for (const { path, ...keys } of imported) {
      Object.assign(this.locate(path, "savedLists").table ?? {}, { imported: keys });
    }
    Object.assign(this, { revision, file, running, fresh, warnings });
  }

  /** After a save the file has our tables in our order, though the server may have added keys. */
  #settleAs(config, table = this.root) {
    Object.assign(table, { data: config, saved: {}, values: {}, savedLists: {} });
    for (const [kind, list] of Object.entries(table.lists)) {
      table.savedLists[kind] = [...list];
      list.forEach((each, index) => this.#settleAs([config[kind] ?? {}].flat()[index] ?? {}, each));
    }
    this.clashes = [];
  }

  async #send(dryRun, isRetry = false) {
    const { revision } = this;
    try {
      const edits = editsOf(this.root);
      this.#sent = JSON.stringify(edits);
      return await call("PATCH", "/api/config", { revision, edits, dry_run: dryRun });
    } catch (error) {
      if (error.status === 409 && !error.problems.length && !isRetry) {
        const known = new Set(this.clashes);
        await this.#read();
        const clashes = this.clashes.filter((each) => !known.has(each));
        if (clashes.length && !dryRun) {
          throw new ApiError(409, "The file has changed meanwhile, in what you are editing.", clashes);
        }
        if (this.revision !== revision) return this.#send(dryRun, true);
      }
      error.problems = error.problems?.map((each) => worded({ ...each, ...this.locate(each.path) }));
      throw error;
    }
  }
}

/** Names match as typed, and else without their letter case, as on the server. */
function resolved(value, own, named) {
  if (!named.length) return value;
  if (Array.isArray(value)) return value.map((item) => resolved(item, own, named));
  if (typeof value !== "string") return value;
  const others = named.filter(([name, table]) => name && table !== own);
  const found =
    others.find(([name]) => name === value) ??
    others.find(([name]) => name.toLowerCase() === value.toLowerCase());
  return found?.[1] ?? value;
}
