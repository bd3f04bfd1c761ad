// The schedule: a week as a calendar, and under it every [[play]] table in the order that they win.

import { h, panel, setText, update } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { folder, schedule } from "../shared/store.js";
import { calendar, tint } from "./calendar.js";
import { TableGone, editOrToast, indexOfTable } from "./config.js";
import { turnWeek } from "./feeds.js";
import { openHours } from "./hours-form.js";
import { iconButton, onAction } from "./parts.js";
import { clockOf, dateOf, dayRuns, seasonsText, timeText } from "./words.js";

const span = h("button.link", { id: "week-span", title: "Back to this week", onclick: () => turnWeek(0) });
const serverTime = h("span.hint.grows", { id: "server-time" });
const tables = h("ol.tables", { id: "tables", "aria-label": "Hours, in the order that they win" });
const hint = h("p.hint.footnote");
const body = h(
  "div",
  { hidden: true },
  h(
    "div.week-bar",
    iconButton("left", "The week before", { onclick: () => turnWeek(-1) }),
    span,
    iconButton("right", "The week after", { onclick: () => turnWeek(1) }),
    serverTime,
  ),
  calendar,
  tables,
  hint,
);
const add = h("button", { id: "add-hours", disabled: true, onclick: () => openHours(null) }, "Add hours");

export const weekPanel = panel("week", ["Schedule", add], body);

function describe({ keys, days, start, end }) {
  const isAllDay = [start, end].every((time) => timeText(time) === "00:00");
  return [
    keys.dates && seasonsText(keys.dates),
    days.length === 7 ? !keys.dates && "Daily" : dayRuns(days).join(", ").replaceAll("-", "–"),
    isAllDay ? "all day" : `${timeText(start)} to ${timeText(end)}`,
    keys.loop === false && "once",
    keys.shuffle && "shuffled",
    keys.brightness !== undefined && `brightness ${keys.brightness}%`,
    keys.volume !== undefined && `volume ${keys.volume}%`,
  ].filter(Boolean).join(" · ");
}

function row(table, index, all) {
  const { name, missing } = table;
  const isInWeek = schedule.value.days.some(({ showings }) => showings.some((each) => each.table === index + 1));
  const move = (way, label, by) => iconButton(way, `${label} ${name}`, { "data-do": "move", "data-index": index, "data-by": by, disabled: !all[index + by] });
  return h(
    "li.file",
    h("span.dot", { style: tint(index + 1) }),
    h(
      "div.grows",
      h("b", name),
      !isInWeek && h("span.tag.plain", "not in this week"),
      h("small", describe(table)),
      missing.length > 0 && h("small.warn", missing.length > 3 ? `${counted(missing.length, "file")} are missing` : `Missing: ${missing.join(", ")}`),
    ),
    h(
      "div.row",
      all.length > 1 && [move("up", "Move up", -1), move("down", "Move down", 1)],
      h("button", { "data-do": "edit", "data-index": index, "aria-label": `Edit ${name}` }, "Edit"),
    ),
  );
}

let isMoving = false;

onAction(tables, {
  edit: ({ index }) => openHours(schedule.value.tables[index]),
  async move({ index, by }) {
    if (isMoving) return;
    isMoving = true;
    const [from, to] = [Number(index), Number(index) + Number(by)];
    const pair = [from, to].map((at) => [schedule.value.tables[at].keys, at]);
    const isMoved = await editOrToast((config) => {
      const [own, other] = pair.map(([keys, at]) => indexOfTable(config, keys, at));
      if (own < 0 || other < 0) throw new TableGone();
      return [{ path: ["play", own], move_to: other }];
    });
    isMoving = false;
    if (isMoved) tables.children[to]?.querySelector(`[data-by="${by}"]:enabled, [data-do="edit"]`).focus();
  },
});

schedule.watch(({ now, days, tables: all }) => {
  body.hidden = false;
  const year = days[0].date.slice(0, 4);
  setText(span, `${dateOf(days[0].date)}${now.startsWith(year) ? "" : ` ${year}`} – ${dateOf(days.at(-1).date)}`);
  // A Pi has no clock of its own, and a fresh one is on UTC: the commonest reason for a late show.
  const isAsHere = Math.abs(Date.parse(now.slice(0, 19)) - Date.now()) < 120_000;
  setText(serverTime, `Server time ${clockOf(now)}${isAsHere ? "" : `, ${dateOf(now)}: not that of this device`}`);
  serverTime.classList.toggle("warn", !isAsHere);
  update(tables, all.map(row));
  const first = "Nothing is scheduled. Press Add hours, or pick a time on a day.";
  setText(hint, !all.length ? first : all.length > 1 ? "Where hours overlap, the upper one plays." : "");
});
for (const each of [schedule, folder]) each.watch(() => (add.disabled = !(schedule.value && folder.value)));
