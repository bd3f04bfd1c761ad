// The edits that turn the file into a draft.
//
// They are worked out afresh for each request, from the two versions of each table, so no log of
// clicks can fall out of step with the file. A table that has a name is addressed by it, which the
// server holds to the name that it had in the file.

/** Tables take their final places first, so that a refusal's path is where the page has them. */
export function editsOf(table, path = []) {
  const edits = table.changedKeys.map((key) => ({
    path: [...path, key],
    value: table.get(key) ?? null,
  }));
  for (const [kind, list] of Object.entries(table.lists)) {
    const at = [...path, kind];
    if (!table.draft.schema.lists.includes(kind)) edits.push(...editsOf(list[0], at));
    else edits.push(...listEdits(table.savedLists[kind] ?? [], list, at));
  }
  return edits;
}

function listEdits(saved, wanted, path) {
  const [edits, now, staying] = [[], [...saved], new Set(wanted)];
  const pathOf = (table) => {
    const name = table.saved?.name;
    const isUnique = name && saved.filter((each) => each.saved.name === name).length === 1;
    return [...path, isUnique ? name : now.indexOf(table)];
  };
  for (const table of saved.filter((each) => !staying.has(each))) {
    edits.push({ path: pathOf(table), value: null });
    now.splice(now.indexOf(table), 1);
  }
  // The server gives an output's comments and places to the first string that it is given.
  for (const table of wanted.filter((each) => !each.saved).sort((a, b) => b.isHeir - a.isHeir)) {
    edits.push({ path: [...path, now.push(table) - 1], value: {} });
  }
  wanted.forEach((table, index) => {
    if (now[index] === table) return;
    // One table that has gone down is one move, and not one for each table that it passed.
    const moving = now[index + 1] === table ? now[index] : table;
    const to = moving === table ? index : wanted.indexOf(moving);
    edits.push({ path: pathOf(moving), move_to: to });
    now.splice(to, 0, ...now.splice(now.indexOf(moving), 1));
  });
  for (const table of wanted.filter((each) => each.isDirty)) {
    edits.push(...editsOf(table, pathOf(table)));
  }
  return edits;
}
