// One table of a config being edited: what the file has, and what it is to have.
//
// A table is an object that lasts as long as its draft, wherever it moves and whatever it is
// called. Forms, errors and other tables hold that object and never an index, so nothing that is
// meant for one table can reach another.

export const same = (one, other) =>
  Array.isArray(one) && Array.isArray(other)
    ? one.length === other.length && one.every((item, index) => same(item, other[index]))
    : one === other;

export class Table {
  /** By key. A key that names another table holds that `Table`, and so follows its name. */
  values = {};
  /** `values` as the file has them; null for a table that is new. */
  saved = null;
  /** By kind: the tables in this one as they are to be, and as the file has them. */
  lists = {};
  savedLists = {};
  /** From the server: `{owned, tuned}` if xLights wrote some of its keys. */
  imported = null;
  /** Whether this string is the one that its output was, before that listed its strings. */
  isHeir = false;
  #removedFrom = null;
  /** Values that the driver, protocol or format has no use for, in case it is switched back. */
  #setAside = new Map();

  constructor(draft, kind, parent) {
    Object.assign(this, { draft, kind, parent });
  }

  get fields() {
    return this.draft.schema.tables[this.kind] ?? [];
  }

  /** Two drivers may mean different things by one key. */
  field(key) {
    const field = this.fields.find((each) => each.key === key);
    const own = field?.per_driver?.[this.variant];
    return own ? { ...field, choices: undefined, of: undefined, names: undefined, ...own } : field;
  }

  /** The output's driver, or the input's protocol: it decides which other keys apply. */
  get variant() {
    return this.kind === "output" ? (this.values.driver ?? "preview") : this.values.protocol;
  }

  get isListed() {
    return this.draft.schema.lists.includes(this.kind);
  }

  get siblings() {
    return this.parent.list(this.kind);
  }

  get index() {
    return this.siblings.indexOf(this);
  }

  /** By an edit of ours, which `restore` takes back. */
  get isRemoved() {
    return this.#removedFrom !== null || Boolean(this.parent?.isRemoved);
  }

  get exists() {
    return !this.parent || (this.index >= 0 && this.parent.exists);
  }

  /** What other tables and the server call it, if anything. */
  get name() {
    if (this.values.name !== undefined) return this.values.name;
    const number = (this.#removedFrom ?? this.index) + 1;
    if (this.kind === "string") return `${this.parent.name}-${number}`;
    return this.kind === "output" ? `output-${number}` : undefined;
  }

  list(kind) {
    return (this.lists[kind] ??= []);
  }

  /** Every table inside this one, each before its own. */
  *inner() {
    for (const table of Object.values(this.lists).flat()) {
      yield table;
      yield* table.inner();
    }
  }

  /** Undefined if the key is unset. */
  get(key) {
    return plain(this.#held(key));
  }

  /** Null unsets the key. */
  set(key, value) {
    const before = this.variant;
    if (value === null || value === undefined) delete this.values[key];
    else this.values[key] = this.draft.resolve(this, key, value);
    if (this.variant !== before) this.#switchVariant(before);
    if (key === "format") this.#switchFormat();
  }

  revert(key) {
    this.set(key, this.saved?.[key]);
  }

  isChanged(key) {
    return !same(this.#held(key), this.saved?.[key]);
  }

  get changedKeys() {
    return Object.keys({ ...this.saved, ...this.values }).filter((key) => this.isChanged(key));
  }

  get isDirty() {
    const listIsDirty = ([kind, list]) =>
      !same(list, this.savedLists[kind] ?? []) || list.some((table) => table.isDirty);
    return !this.saved || this.changedKeys.length > 0 || Object.entries(this.lists).some(listIsDirty);
  }

  /** Whether its driver or protocol, its format and its strings leave the key a use. */
  uses(field) {
    if (field.only && !(this.variant in field.only)) return false;
    if (this.kind === "output" && this.list("string").length) {
      // Its keys are then the defaults of its strings, which may be of any format.
      return !this.draft.oneStringKeys.includes(field.key);
    }
    return field.formats?.includes(this.values.format ?? this.parent.values.format ?? "rgb") ?? true;
  }

  add(kind, keys = {}) {
    const table = new Table(this.draft, kind, this);
    this.list(kind).push(table);
    for (const [key, value] of Object.entries(keys)) table.set(key, value);
    return table;
  }

  /** An output that is one string first hands the keys that describe it to a listed string. */
  addString(keys) {
    const own = this.draft.oneStringKeys.filter((key) => key in this.values);
    if (!this.list("string").length && own.length) {
      const heir = Object.assign(this.add("string"), { isHeir: true });
      for (const key of own) {
        heir.values[key] = this.values[key];
        delete this.values[key];
      }
    }
    return this.add("string", keys);
  }

  /** Keys that name it lose that name, for as long as it is removed. */
  remove() {
    if (this.index < 0) return;
    this.#removedFrom = this.index;
    this.siblings.splice(this.#removedFrom, 1);
  }

  restore() {
    if (this.#removedFrom === null) return;
    this.siblings.splice(this.#removedFrom, 0, this);
    this.#removedFrom = null;
  }

  moveTo(index) {
    if (this.index >= 0) this.siblings.splice(index, 0, ...this.siblings.splice(this.index, 1));
  }

  /** Back to what the file has. */
  discard() {
    this.values = { ...this.saved };
    this.lists = Object.fromEntries(Object.entries(this.savedLists).map(([k, v]) => [k, [...v]]));
    this.#removedFrom = null;
    this.#setAside.clear();
    for (const table of Object.values(this.lists).flat()) table.discard();
  }

  #held(key) {
    const value = this.values[key];
    if (!Array.isArray(value)) return value?.isRemoved ? undefined : value;
    const heirOf = (item) => item?.lists?.string?.find((each) => each.isHeir) ?? item;
    const items = this.field(key)?.names === "string" ? value.map(heirOf) : value;
    const kept = items.filter((item) => !item?.isRemoved);
    if (kept.length || !value.length) return kept;
    // A zone that lists nothing has the whole rig. Its last list goes out empty, and is refused.
    const lists = Object.values(this.values).filter(Array.isArray);
    return lists.some((list) => list.some((item) => !item?.isRemoved)) ? undefined : kept;
  }

  #switchVariant(before) {
    for (const { key, only, per_driver: meanings } of this.fields.filter((field) => field.only)) {
      const [value, slot] = [this.values[key], `${this.variant} ${key}`];
      if (before in only) this.#setAside.set(`${before} ${key}`, value);
      // A host suits the next protocol too. A port, whose default differs, does not.
      const carries = only[before] === only[this.variant] && !meanings;
      const next = this.#setAside.get(slot) ?? (carries ? value : undefined);
      if (next === undefined) delete this.values[key];
      else this.values[key] = next;
    }
  }

  #switchFormat() {
    for (const { key } of this.fields.filter((field) => field.formats)) {
      if (!this.uses(this.field(key))) {
        if (key in this.values) this.#setAside.set(key, this.values[key]);
        delete this.values[key];
      } else if (this.#setAside.has(key)) {
        this.values[key] ??= this.#setAside.get(key);
        this.#setAside.delete(key);
      }
    }
  }
}

/** A value as the server takes it: with names in place of tables. */
export function plain(value) {
  if (value instanceof Table) return value.name ?? value.saved?.name ?? "";
  return Array.isArray(value) && value.some((item) => item instanceof Table) ? value.map(plain) : value;
}
