// Lays a newer version of the file under a draft, and keeps the draft's edits on top.
//
// It is a three-way merge, table by table and key by key. Where it cannot be sure which of the
// file's tables is one of ours, it takes ours for gone, and says which edits went with it: losing
// an edit openly is better than making it elsewhere.

import { Table, plain, same } from "./table.js";

/** Returns the clashes, each `{table, field, theirs}` or `{table, lost}` or `{table, kept}`. */
export function merge(root, config) {
  const [pairs, clashes] = [[], []];
  mergeLists(root, config, pairs, clashes);
  // Names are looked up only now, among the tables that the file has.
  const resolve = root.draft.resolverOf(pairs);
  for (const [table, data] of pairs) mergeKeys(table, resolve(table, keysOf(table, data)), clashes);
  return clashes;
}

const kindsIn = (table) => (table.kind === "output" ? ["string"] : table.parent ? [] : table.draft.kinds);

const keysOf = (table, data) =>
  Object.fromEntries(Object.entries(data).filter(([key]) => !kindsIn(table).includes(key)));

function mergeLists(parent, data, pairs, clashes) {
  parent.data = data;
  for (const kind of kindsIn(parent)) {
    const isList = parent.draft.schema.lists.includes(kind);
    const theirs = isList ? (data[kind] ?? []) : [data[kind] ?? {}];
    const [saved, ours] = [parent.savedLists[kind] ?? [], parent.list(kind)];
    const found = isList ? match(saved, ours, theirs) : saved;
    const next = theirs.map((_, index) => found[index] ?? new Table(parent.draft, kind, parent));
    const inFile = new Set(next);
    for (const table of ours.filter((each) => each.saved && !inFile.has(each) && each.isDirty)) {
      clashes.push({ table, lost: table.changedKeys, title: table.name });
    }
    const removed = new Set(saved.filter((table) => !ours.includes(table)));
    next.forEach((table, index) => {
      if (removed.has(table) && textOf(table.data) !== textOf(theirs[index])) {
        removed.delete(table);
        table.restore();
        clashes.push({ table, kept: true });
      }
    });
    const staying = ours.filter((table) => inFile.has(table) || !table.saved);
    const wanted = next.filter((table) => !removed.has(table));
    const kept = new Set(ours);
    const isMoved = !same(saved.filter((table) => kept.has(table)), ours.filter((table) => table.saved));
    parent.lists[kind] = isMoved ? woven(staying, wanted) : woven(wanted, staying);
    parent.savedLists[kind] = next;
    next.forEach((table, index) => {
      pairs.push([table, theirs[index]]);
      mergeLists(table, theirs[index], pairs, clashes);
    });
  }
}

/** `order`, with each table that only `other` has put after the one that it follows there. */
function woven(order, other) {
  const [result, present] = [[...order], new Set(order)];
  other.forEach((table, index) => {
    if (present.has(table)) return;
    const isAtEnd = other.slice(index).every((each) => !present.has(each));
    result.splice(isAtEnd ? result.length : result.indexOf(other[index - 1]) + 1, 0, table);
  });
  return result;
}

const textOf = (data) => JSON.stringify(data);

/** For each of `theirs`, the table of ours that it surely is, if any. */
function match(saved, ours, theirs) {
  const found = [];
  const texts = theirs.map(textOf);
  const free = new Map(saved.map((table) => [table, textOf(table.data)]));
  const take = (index, table) => {
    found[index] = table;
    free.delete(table);
  };
  const byUnique = (ourKey, theirKey) => {
    const open = [...theirs.keys()].filter((index) => !found[index]);
    const [here, there] = [grouped(free.keys(), ourKey), grouped(open, theirKey)];
    for (const [key, tables] of here) {
      const isSure = key !== undefined && tables.length === 1 && there.get(key)?.length === 1;
      if (isSure) take(there.get(key)[0], tables[0]);
    }
  };
  if (saved.every((table, index) => free.get(table) === texts[index])) {
    saved.forEach((table, index) => take(index, table));
  }
  byUnique((table) => table.data.name, (index) => theirs[index].name);
  byUnique((table) => free.get(table), (index) => texts[index]);
  // With nothing added, removed or moved, a table is the one at its index, if it still looks it.
  if (saved.length === theirs.length && found.every((table, index) => table === saved[index])) {
    const open = [...saved.keys()].filter((index) => !found[index]);
    const isShifted = open.some((index) => free.get(saved[index]) !== texts[index]) && open.length > 1;
    const looksIt = (index) => saved.length === 1 || isAlike(saved[index].data, theirs[index]);
    for (const index of isShifted ? [] : open) {
      if (saved[index].data.name === theirs[index].name && looksIt(index)) take(index, saved[index]);
    }
  }
  // A save whose answer was lost has already added our new tables, and renamed others.
  const isRenamed = (table) => free.has(table) && table.isChanged("name");
  for (const table of ours.filter((each) => !each.saved || isRenamed(each))) {
    const index = theirs.findIndex((data, at) => !found[at] && holds(table, data));
    if (index >= 0) take(index, table);
  }
  return found;
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

function isAlike(one, other) {
  const keys = Object.keys(one);
  return keys.filter((key) => textOf(one[key]) === textOf(other[key])).length * 2 >= keys.length;
}

/** The server leaves out a key that is at its default. */
const agree = (table, key, one, other) =>
  same(one ?? table.field(key)?.default, other ?? table.field(key)?.default);

function holds(table, data) {
  const keys = Object.keys({ ...table.values, ...keysOf(table, data) });
  return keys.every((key) => agree(table, key, table.get(key), data[key]));
}

function mergeKeys(table, theirs, clashes) {
  const changed = table.saved ? table.changedKeys : [];
  const values = { ...theirs };
  for (const key of changed) {
    if (agree(table, key, table.values[key], theirs[key])) continue;
    if (key in table.values) values[key] = table.values[key];
    else delete values[key];
    // A key that only lost a removed table's name was not changed by hand.
    if (!same(theirs[key], table.saved[key]) && !same(table.values[key], table.saved[key])) {
      clashes.push({ table, field: key, theirs: plain(theirs[key]) });
    }
  }
  Object.assign(table, { values, saved: theirs, isHeir: false });
}
