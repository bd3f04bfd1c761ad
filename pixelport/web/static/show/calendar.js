// Draws the week as a row for each day, and lets a pointer pick, move or stretch hours in it.
//
// Hours that pass midnight stay in the row of the day on which they start, as in the config. A drag
// saves nothing: it opens the form with the new times, and the calendar changes when the server has.

import { h, setStyle, setText, update } from "../shared/dom.js";
import { schedule } from "../shared/store.js";
import { openHours } from "./hours-form.js";
import { DAYS, clock, clockOf, dateOf, dayOf, hoursInto, weekdayOf } from "./words.js";

const TINTS = ["#6cb4ff", "#c79bff", "#4fd1b8", "#f29e6b", "#f08fb8", "#b5d66b"];
const SNAP_H = 0.25;
// Less than this is a click with an unsteady hand.
const DRAG_FROM_PX = 5;
const EDGE_PX = 9;
const NEW_HOURS = 2;

export const tint = (table) => ({ "--colour": TINTS[(table - 1) % TINTS.length] });

const rows = h("div");
const ghost = h("div.ghost", { hidden: true });
export const calendar = h("div.calendar", { id: "calendar" }, rows, ghost);

let axis = { from: 0, to: 24 };

const share = (hours) => `${(100 * (Math.max(axis.from, Math.min(axis.to, hours)) - axis.from)) / (axis.to - axis.from)}%`;
const between = (from, to) => ({ left: share(from), right: `calc(100% - ${share(to)})` });
const hoursOf = (date, { start, end }) => [hoursInto(date, start), hoursInto(date, end)];

/** From noon to midnight, and further wherever there are hours. In steps of 3, for the labels. */
function axisFor(days) {
  const all = days.flatMap(({ date, showings }) => showings.flatMap((each) => hoursOf(date, each)));
  return { from: 3 * Math.floor(Math.min(12, ...all) / 3), to: 3 * Math.ceil(Math.max(24, ...all) / 3) };
}

/** Each lies below all that it would lose to. */
function inLanes(showings) {
  const placed = [];
  for (const showing of [...showings].sort((a, b) => a.table - b.table)) {
    const over = placed.filter(({ start, end }) => start < showing.end && showing.start < end);
    placed.push({ ...showing, lane: Math.max(0, ...over.map(({ lane }) => lane)) + 1 });
  }
  return placed;
}

function nights({ date, sunrise, sunset }) {
  if (!sunset) return [];
  const [up, down] = [sunrise, sunset].map((at) => hoursInto(date, at));
  return [between(-24, up), between(down, up + 24)].map((style) => h("div.night", { style }));
}

function dayRow(day, now) {
  const { date, showings } = day;
  const [placed, nowAt] = [inLanes(showings), hoursInto(date, now)];
  const block = (showing) => {
    const [from, to] = hoursOf(date, showing);
    const hours = `${clockOf(showing.start)}–${clockOf(showing.end)}`;
    const label = `${showing.name}, ${dayOf(date, now)} ${hours}`;
    const style = { ...tint(showing.table), ...between(from, to), "--lane": showing.lane - 1 };
    const data = { "data-table": showing.table, "data-from": from, "data-to": to };
    return h("button.block", { style, "aria-label": label, title: label, ...data }, h("span", hours), h("b", showing.name));
  };
  const isToday = date === now.slice(0, 10);
  const hasNow = nowAt >= axis.from && nowAt <= axis.to && (isToday || showings.some(({ end }) => nowAt > 24 && end > now));
  return h(
    `div.day${isToday ? ".today" : ""}`,
    h("p", h("b", DAYS[weekdayOf(date)]), h("small", dateOf(date))),
    h(
      "div.track",
      { "data-date": date, style: { "--lanes": Math.max(1, ...placed.map(({ lane }) => lane)) } },
      nights(day),
      placed.map(block),
      hasNow && h("div.now-line", { style: { left: share(nowAt) } }),
    ),
  );
}

schedule.watch(({ now, days, day_before: before }) => {
  if (drag) return;
  const shown = before.showings.some(({ start, end }) => start <= now && now < end) ? [before, ...days] : days;
  axis = axisFor(shown);
  const steps = (axis.to - axis.from) / 3;
  const marks = Array.from({ length: steps + 1 }, (_, step) => axis.from + 3 * step);
  const mark = (hour) => h("span", { style: { left: share(hour) } }, clock(3600 * hour).slice(0, 2), h("i", ":00"));
  setStyle(calendar, { "--steps": steps });
  update(rows, h("div.day", { "aria-hidden": "true" }, h("p"), h("div.axis", marks.map(mark))), shown.map((day) => dayRow(day, now)));
});

let drag = null;
let hasDragged = false;

const snapped = (hours) => Math.round(hours / SNAP_H) * SNAP_H;
const tableOf = (block) => block && schedule.value.tables[block.dataset.table - 1];
const clockTime = (hours) => ({ event: null, offset_s: (Math.round(3600 * hours) + 86_400) % 86_400 });

function hoursAt(track, x) {
  const { left, width } = track.getBoundingClientRect();
  return axis.from + (axis.to - axis.from) * Math.max(0, Math.min(1, (x - left) / width));
}

function openNew(track, from, to) {
  openHours(null, { days: [(weekdayOf(track.dataset.date) + 7 + Math.floor(from / 24)) % 7], start: clockTime(from), end: clockTime(to) });
}

/** Which of a block's ends a drag from `x` takes along. */
function endsAt(block, x) {
  const { left, right, width } = block.getBoundingClientRect();
  const edge = Math.min(EDGE_PX, width / 4);
  return { start: x < right - edge, end: x > left + edge };
}

function dragged(x) {
  const { track, block, ends, x: grabbedAt } = drag;
  const [grabbed, reached] = [hoursAt(track, grabbedAt), hoursAt(track, x)];
  if (!block) return [snapped(Math.min(grabbed, reached)), snapped(Math.max(grabbed, reached))];
  const [from, to] = [Number(block.dataset.from), Number(block.dataset.to)];
  const moved = snapped(reached - grabbed);
  // A start that passed midnight would be on another day, which is for the form's days to say.
  const by = ends.start ? Math.max(-from, Math.min(moved, snapped(24 - SNAP_H - from))) : moved;
  if (ends.start && ends.end) return [from + by, to + by];
  return ends.start ? [Math.min(from + by, to - SNAP_H), to] : [from, Math.max(to + by, from + SNAP_H)];
}

function endDrag() {
  drag = null;
  ghost.hidden = true;
}

// A finger scrolls the page instead, and taps.
calendar.addEventListener("pointerdown", ({ target, clientX: x, pointerType, button }) => {
  const [track, block] = [target.closest(".track"), target.closest(".block")];
  hasDragged = false;
  if (track && pointerType !== "touch" && button === 0) drag = { track, block, x, table: tableOf(block), ends: block && endsAt(block, x) };
});
addEventListener("pointermove", ({ clientX: x }) => {
  if (!drag || (!hasDragged && Math.abs(x - drag.x) < DRAG_FROM_PX)) return;
  hasDragged = true;
  const [from, to] = dragged(x);
  const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = drag.track;
  const px = (hours) => (width * parseFloat(share(hours))) / 100;
  setStyle(ghost, { left: `${left + px(from)}px`, width: `${px(to) - px(from)}px`, top: `${top}px`, height: `${height}px` });
  setText(ghost, [from, to].map((hours) => clock(60 * Math.floor(60 * hours + 0.001))).join("–"));
  ghost.hidden = false;
});
addEventListener("pointerup", ({ clientX: x }) => {
  if (drag && hasDragged) {
    const [{ track, block, table }, [from, to]] = [drag, dragged(x)];
    // By the difference, so that a time by the sun stays one.
    const moved = (time, by) => ({ ...time, offset_s: time.offset_s + 60 * Math.round(60 * by) });
    if (block) openHours(table, { start: moved(table.start, from - block.dataset.from), end: moved(table.end, to - block.dataset.to) });
    else openNew(track, from, Math.max(to, from + SNAP_H));
  }
  endDrag();
});
addEventListener("pointercancel", endDrag);
addEventListener("keydown", ({ key }) => key === "Escape" && endDrag());
calendar.addEventListener("click", ({ target, clientX: x, detail: clicks }) => {
  const [track, block] = [target.closest(".track"), target.closest(".block")];
  if (!track || (hasDragged && clicks)) return;
  const hour = Math.floor(hoursAt(track, x));
  if (block) openHours(tableOf(block));
  else openNew(track, hour, hour + NEW_HOURS);
});
