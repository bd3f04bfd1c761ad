// A config being edited: its tables as they now stand, and the edits that got them there.

export const samePath = (one, other) => one.join() === other.join();
export const startsWith = (path, start) => samePath(path.slice(0, start.length), start);

export class Draft {
  edits = [];

  constructor({ config, revision, file, running, warnings }) {
    Object.assign(this, { revision, file, running, warnings });
    this.config = { server: {}, ...config };
  }

  at(path) {
    return path.reduce((holder, step) => holder?.[step], this.config);
  }

  /** Null unsets the key. */
  set(path, value) {
    const table = this.at(path.slice(0, -1));
    if (value === null) delete table[path.at(-1)];
    else table[path.at(-1)] = value;
    if (samePath(this.edits.at(-1)?.path ?? [], path)) this.edits.pop();
    this.edits.push({ path, value });
  }

  /** Returns the new table's path. */
  append(listPath, table) {
    const list = (this.at(listPath.slice(0, -1))[listPath.at(-1)] ??= []);
    const path = [...listPath, list.push(table) - 1];
    this.edits.push({ path, value: structuredClone(table) });
    return path;
  }

  remove(path) {
    this.at(path.slice(0, -1)).splice(path.at(-1), 1);
    this.edits.push({ path, value: null });
  }

  /** Returns the table's new path. */
  move(path, to) {
    const list = this.at(path.slice(0, -1));
    list.splice(to, 0, ...list.splice(path.at(-1), 1));
    this.edits.push({ path, move_to: to });
    return [...path.slice(0, -1), to];
  }

  /** An output that is one string first hands the keys that describe it to a listed string. */
  addString(outputPath, ownKeys) {
    const output = this.at(outputPath);
    const listPath = [...outputPath, "string"];
    const moved = ownKeys.filter((key) => key in output).map((key) => [key, output[key]]);
    if (!output.string?.length && moved.length) {
      for (const [key] of moved) this.set([...outputPath, key], null);
      this.append(listPath, Object.fromEntries(moved));
    }
    return this.append(listPath, { pixels: 50 });
  }

  request(dryRun) {
    return { revision: this.revision, edits: this.edits, dry_run: dryRun };
  }
}
