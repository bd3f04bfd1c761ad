// What a new table starts with, so that it is close to right before anything is typed.

import { outputOnPort } from "./controls.js";

const FIRST_PIXELS = 50;

export const newString = (output) => output.addString({ pixels: FIRST_PIXELS });

export function newTable(draft, kind) {
  const tables = draft.list(kind);
  // The first [[input]] ends the defaults, so they are written out to keep them.
  if (kind === "input" && !tables.length) {
    const { choices } = draft.schema.tables.input.find(({ key }) => key === "protocol");
    return choices.map((protocol) => draft.add(kind, { protocol }))[0];
  }
  const name = freeName(tables, kind);
  const keys = {
    input: () => ({ protocol: "e131" }),
    supply: () => ({ name, volts: 5 }),
    output: () => ({ name, ...nextPort(draft), pixels: FIRST_PIXELS }),
    look: () => ({ name, color: "FF9040" }),
    zone: () => ({ name, outputs: draft.list("output").slice(0, 1) }),
    play: () => ({ start: "17:00", end: "22:00" }),
  };
  if (kind === "play") giveFolder(draft);
  return draft.add(kind, keys[kind]?.() ?? { name });
}

/** Sequences can be chosen here only inside the playback folder. */
export function giveFolder(draft) {
  const playback = draft.table("playback");
  playback.set("folder", playback.get("folder") ?? draft.schema.usual_folder);
}

function freeName(tables, kind) {
  let number = tables.length + 1;
  while (tables.some((table) => table.name === `${kind}-${number}`)) number += 1;
  return `${kind}-${number}`;
}

/** The hat's first free port, with the part and the supply of the last output on it. */
function nextPort(draft) {
  const { hat } = draft.schema;
  const ports = Array.from({ length: hat?.ports ?? 0 }, (_, index) => index + 1);
  const port = ports.find((each) => !outputOnPort(draft, each));
  if (!port) return {};
  const last = draft.list("output").findLast((each) => each.variant === hat.driver);
  return { driver: hat.driver, port, part: last?.get("part") ?? "WS2811", supply: last?.get("supply") };
}
