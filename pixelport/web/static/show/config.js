// The Show tab's edits of the config. They go by the same route, and so the same locks, as Setup's.
//
// Each is worked out against the file as it is at the moment of saving. A table is found there by
// all that it says, and never by the place that it had when the page drew it. So an edit cannot
// land on another table, and it outlives a restart of the server or a change to another line.

import { ApiError, call, get } from "../shared/api.js";
import { toast } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { feeds } from "./feeds.js";
import { confirmed } from "./parts.js";

const canonical = (table) => JSON.stringify(Object.entries(table).sort(([a], [b]) => (a < b ? -1 : 1)));

/** The index of the [[play]] with just these keys, or -1. Of twins, the one at `likely`. */
export function indexOfTable(config, keys, likely) {
  const texts = (config.play ?? []).map(canonical);
  return texts[likely] === canonical(keys) ? likely : texts.indexOf(canonical(keys));
}

export class TableGone extends ApiError {
  constructor() {
    super(409, "These hours have been changed or removed elsewhere, so nothing was saved. If that was in the file, reload it in Setup.");
  }
}

/** `editsFor(config)` gives the edits. Resolves to false if the user thought better of it. */
export async function editConfig(editsFor) {
  const { config, revision, running, file } = await get("/api/config");
  const edits = await editsFor(config);
  const others = `${file} has been changed since the server read it. Saving puts those changes to work too.`;
  if (edits.length) {
    if (!running && !(await confirmed("The file has other changes", others, "Save"))) return false;
    await call("PATCH", "/api/config", { revision: revision ?? undefined, edits });
  }
  // Waited for, so that the next edit begins from this one.
  await Promise.all([feeds.schedule.refresh(), feeds.folder.refresh()]);
  return true;
}

/** For an edit by one button, which has no field to show a refusal at. */
export function editOrToast(editsFor) {
  return editConfig(editsFor).catch((error) => toast(sentence(error.problems?.[0]?.text ?? error.message)));
}

export function makeFolder() {
  return editOrToast(async () => [{ path: ["playback", "folder"], value: (await get("/api/config/fields")).usual_folder }]);
}

export const turnOnSound = () => editOrToast(() => [{ path: ["playback", "audio"], value: true }]);
