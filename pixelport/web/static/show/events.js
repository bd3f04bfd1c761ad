// What has happened lately, the newest first.

import { h, panel, update } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { events, schedule } from "../shared/store.js";
import { dayOf } from "./words.js";

const TONES = { fault: "bad", warning: "warn", info: "plain" };

const onlyProblems = h("input", { id: "only-problems", type: "checkbox", onchange: draw });
const list = h("ul.event-list", { id: "event-list", tabindex: 0, "aria-label": "Events" });

export const eventsPanel = panel("events", ["Recent events", h("label.aside.tick", onlyProblems, " Only problems")], list);

function row({ time, change, code, severity, text }) {
  const isOver = change === "ended";
  const word = isOver ? "Over" : severity !== "info" && sentence(severity);
  // A file's name must keep its letter case.
  const said = /^\S+\.\w/.test(text) ? text : sentence(text);
  return h(
    `li.event.${isOver ? "over" : TONES[severity]}`,
    h("time", { datetime: time }, time.slice(11, 19)),
    h("p", word && h("b", word), word && " ", change !== "happened" && [h("code", code), " "], h("span", said)),
  );
}

let drawn = [];

function draw() {
  const today = schedule.value?.now.slice(0, 10);
  const from = [events.value, onlyProblems.checked, today];
  if (!events.value || from.every((each, index) => each === drawn[index])) return;
  drawn = from;
  const shown = events.value.filter(({ severity }) => !onlyProblems.checked || severity !== "info").reverse();
  const isNewDay = ({ time }, index) => time.slice(0, 10) !== shown[index - 1]?.time.slice(0, 10);
  const rows = shown.map((event, index) => [isNewDay(event, index) && h("li", h("h4", dayOf(event.time, today))), row(event)]);
  update(list, rows.length ? rows : h("li.vacant", "No problem is among the recent events."));
}

events.watch(draw);
schedule.watch(draw);
