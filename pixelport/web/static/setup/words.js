// What Setup calls tables, keys, values and changes.

import { PROTOCOLS, counted, sentence, whole } from "../shared/format.js";

const LABELS = {
  fps: "Frame rate",
  gpio: "GPIO",
  dma: "DMA",
  dmx_address: "DMX address",
  speed_hz: "Speed in Hz",
  color: "Colour",
  files: "Sequences",
  colour_ma: "Colour in mA",
  idle_ma: "Idle in mA",
};
const TITLES = { control: "Control channels", play: "Schedule entry" };
const LACKS_A_SUBJECT = /^(and|is|are|has|takes|needs|must|cannot) /;
const LONGEST_VALUE = 40;

export const labelOf = (key) => LABELS[key] ?? sentence(key.replaceAll("_", " "));
export const nounOf = (kind) => (TITLES[kind] ?? kind).toLowerCase();

export function titleOf(table) {
  const number = Math.max(table.index, 0) + 1;
  if (table.kind === "input") return `${PROTOCOLS[table.get("protocol")] ?? "New"} input ${number}`;
  if (table.kind === "play") {
    const [first, ...more] = table.get("files") ?? [table.get("playlist")];
    if (first) return more.length ? `${first} and ${more.length} more` : first;
  }
  if (!table.isListed) return table.kind === "server" ? "Server" : sentence(nounOf(table.kind));
  return table.name ?? `${sentence(nounOf(table.kind))} ${number}`;
}

/** A string's name may not tell which output it is on. */
export const fullTitleOf = (table) =>
  table.kind === "string" ? `${titleOf(table.parent)} / ${titleOf(table)}` : titleOf(table);

/** A few words that tell a table from its neighbours. */
export function detailOf(table) {
  const { pixels, channels, volts, amps, universe, start, end } = table.values;
  const strings = table.lists.string ?? [];
  const total = strings.reduce((count, each) => count + (Number(each.values.pixels) || 0), 0);
  if (strings.length) return total ? `${whole(total)} px` : counted(strings.length, "string");
  if (Number.isFinite(pixels)) return `${whole(pixels)} px`;
  if (channels && table.kind !== "input") return `${channels} ch`;
  if (table.kind === "supply") return [volts && `${volts} V`, amps && `${amps} A`].filter(Boolean).join(", ");
  if (table.kind === "play") return start || end ? `${start ?? "00:00"}–${end ?? "24:00"}` : "all day";
  return universe === undefined ? "" : `from ${universe}`;
}

export function wording(value) {
  if (value === undefined || value === null) return "the default";
  if (value.length === 0) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value?.[0])) return counted(value.length, "point");
  const text = [value].flat().join(", ");
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
}

/** The server's text follows the name of a key, where the page's must stand by itself. */
export function worded(problem) {
  const { table, field, text } = problem;
  if (!table || typeof field !== "string") return problem;
  if (table.get(field)?.length === 0) {
    return { ...problem, text: `none would be left: choose another, or remove this ${nounOf(table.kind)}` };
  }
  return LACKS_A_SUBJECT.test(text) ? { ...problem, text: `${labelOf(field)} ${text}` } : problem;
}

export function clashText({ table, field, theirs, lost, title }) {
  if (field) return `the file was changed meanwhile, to ${wording(theirs)}`;
  if (!lost) return "the file's version was changed meanwhile, so it is no longer to be removed";
  const keys = lost.map((key) => `${labelOf(key)}: ${wording(table.get(key))}`).join("; ");
  const which = `${nounOf(table.kind)} ${title ?? ""}`.trim();
  return `${which} was removed, renamed or moved in the file meanwhile, so your edit of it is dropped${keys && ` (${keys})`}`;
}

/** A line for each thing that a save would do. */
export function* changesIn(table) {
  for (const key of table.changedKeys) {
    const was = table.saved[key]?.saved?.name ?? plainName(table.saved[key]);
    yield `${fullTitleOf(table)}: ${labelOf(key)} from ${wording(was)} to ${wording(table.get(key))}`;
  }
  for (const [kind, list] of Object.entries(table.lists)) {
    const [saved, now] = [table.savedLists[kind] ?? [], new Set(list)];
    for (const each of saved.filter((it) => !now.has(it))) {
      yield `Remove ${nounOf(kind)} ${each.name ?? saved.indexOf(each) + 1}`;
    }
    const staying = saved.filter((each) => now.has(each));
    if (list.filter((each) => each.saved).some((each, index) => each !== staying[index])) {
      yield `Put the ${nounOf(kind)} tables${table.parent ? ` of ${titleOf(table)}` : ""} in another order`;
    }
    for (const each of list) {
      if (each.saved) yield* changesIn(each);
      else yield `Add ${nounOf(kind)} ${fullTitleOf(each)}`;
    }
  }
}

const plainName = (value) => (Array.isArray(value) ? value.map(plainName) : (value?.name ?? value));
