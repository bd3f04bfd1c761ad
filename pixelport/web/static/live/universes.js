// Each input, with its counters and a cell for each universe.

import { get } from "../shared/api.js";
import { byId, h, update } from "../shared/dom.js";
import { PROTOCOLS, counted, whole } from "../shared/format.js";
import { status } from "../shared/store.js";

const MOST_CELLS = 320; // beyond this, a cell stands for a run of universes
const FAULTS = {
  lost: "lost",
  out_of_order: "out of order",
  rejected: "rejected",
  kernel_drops: "dropped by the kernel",
};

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
  return h(`li${tone}`, { title, "aria-label": title }, first);
}

function grid({ universe, senders }) {
  const run = Math.ceil(senders.length / MOST_CELLS);
  const cells = [];
  for (let at = 0; at < senders.length; at += run) {
    cells.push(cell(universe + at, senders.slice(at, at + run)));
  }
  return h(`ul.cells${cells.length > 60 ? ".dense" : ""}`, cells);
}

function input(each, index) {
  const isLive = each.packets > packetsBefore[index];
  const faults = Object.keys(FAULTS).filter((key) => each[key]);
  return h(
    "div.input",
    h(
      "p",
      h(`b.state${isLive ? ".ok" : ""}`, PROTOCOLS[each.protocol]),
      h("small.grows", `port ${each.port}`),
      h("small", counted(each.packets, "packet")),
    ),
    activity[index]?.senders.length > 0 && grid(activity[index]),
    faults.length > 0 &&
      h("small.warn", faults.map((key) => `${whole(each[key])} ${FAULTS[key]}`).join(", ")),
  );
}

status.watch(({ inputs }) => {
  update(byId("universes"), inputs.map(input));
  packetsBefore = inputs.map((each) => each.packets);
});
