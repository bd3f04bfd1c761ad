// Each input, with its counters and a cell for each universe.

import { get } from "../shared/api.js";
import { byId, h, update } from "../shared/dom.js";
import { ofUniverses } from "../shared/find.js";
import { PROTOCOLS, counted, whole } from "../shared/format.js";
import { layout, revealed, status } from "../shared/store.js";

const MOST_CELLS = 320; // beyond this, a cell stands for a run of universes
// The reasons of docs/notices.md. One that is not here is shown by its own name.
const REASONS = {
  unmapped: "not mapped",
  out_of_order: "late or repeated",
  not_allowed: "from an address that is not allowed",
  over_limit: "past the limit of sources",
  preview: "marked as preview",
  terminated: "goodbyes",
  start_code: "with another start code",
  destination: "for another DDP id",
  merge_cancelled: "shut out by ArtAddress",
  own_output: "from this server itself",
};
// Every sender says goodbye, and every broadcast comes back.
const HARMLESS = ["terminated", "own_output"];

let activity = [];
let packetsBefore = [];

export async function refreshUniverses() {
  activity = (await get("/api/universes")).inputs;
}

function cell(first, senders) {
  const live = senders.filter(Boolean).length;
  const most = Math.max(...senders);
  const tone = !live ? "" : live < senders.length ? ".some" : most > 1 ? ".many" : ".one";
  const title =
    senders.length === 1
      ? `Universe ${first}: ${counted(most, "source")}`
      : `Universes ${first}–${first + senders.length - 1}: ${live} live`;
  return h(`li${tone}`, { title, "aria-label": title, "data-first": first, "data-count": senders.length }, first);
}

function grid({ universe, senders }) {
  const run = Math.ceil(senders.length / MOST_CELLS);
  const cells = [];
  for (let at = 0; at < senders.length; at += run) {
    cells.push(cell(universe + at, senders.slice(at, at + run)));
  }
  return h(`ul.cells${cells.length > 60 ? ".dense" : ""}`, cells);
}

function losses({ dropped, lost, kernel_drops: overflows }) {
  const rows = [
    [lost, "lost on the network"],
    [overflows, "dropped by the kernel"],
    ...Object.entries(dropped).map(([reason, count]) => [count, `dropped: ${REASONS[reason] ?? reason}`, HARMLESS.includes(reason)]),
  ];
  const row = ([count, words, isHarmless]) => h(isHarmless ? "li" : "li.warn", `${whole(count)} ${words}`);
  return h("ul.losses.hint", rows.filter(([count]) => count).map(row));
}

function input(each, index, all) {
  const isLive = each.packets > packetsBefore[index];
  // A plain config listens for three protocols, and most people use one.
  const isUnused = !each.packets && all.some(({ packets }) => packets);
  const range = isUnused && each.universes > 0 && `, ${counted(each.universes, "universe")} from ${each.universe}`;
  return h(
    "div.input",
    { "data-input": index },
    h(
      "p",
      h(`b.state${isLive ? ".ok" : ""}`, PROTOCOLS[each.protocol]),
      h("small.grows", `port ${each.port}`, range),
      h("small", counted(each.packets, "packet")),
    ),
    !isUnused && activity[index]?.senders.length > 0 && grid(activity[index]),
    losses(each),
  );
}

status.watch(({ inputs }) => {
  update(byId("universes"), inputs.map(input));
  packetsBefore = inputs.map((each) => each.packets);
});
// By keyboard, the search does the same.
byId("universes").addEventListener("click", ({ target }) => {
  const { first, count } = target.dataset;
  const index = target.closest(".input")?.dataset.input;
  if (!first || !layout.value?.inputs[index]) return;
  revealed.set({ tab: "live", found: ofUniverses(Number(index), Number(first), Number(count)) });
});
