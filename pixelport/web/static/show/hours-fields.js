// The fields of the form for a [[play]] table. Each is `{element, value}`.
//
// `value()` gives what the config would hold for its key, with null for the default.

import { h, update } from "../shared/dom.js";
import { counted, minutes, sentence } from "../shared/format.js";
import { folder } from "../shared/store.js";
import { iconButton, onAction } from "./parts.js";
import { DAYS, clock, dayRuns, timeText } from "./words.js";

const SUN_EVENTS = ["dawn", "sunrise", "sunset", "dusk"];
const MOST_MINUTES_FROM_SUN = 720;

const stored = (kind) => (folder.value?.files ?? []).filter((file) => file.kind === kind);
const option = (value, label, chosen) => h("option", { value, selected: value === chosen }, label);

export function sequencesField(initial) {
  const names = [...initial];
  const list = h("ol.running-order", { "aria-label": "Sequences, in order" });
  const choice = h("select", { "aria-label": "Sequence to add" });
  const total = h("small.grows");
  const change = (how) => {
    how();
    draw();
    list.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const addOne = () => {
    change(() => names.push(choice.value));
    choice.selectedIndex = (choice.selectedIndex + 1) % choice.length;
  };
  const playable = () => stored("sequence").filter(({ fault }) => !fault).map(({ name }) => name);
  const others = () => playable().filter((name) => !names.includes(name));
  const add = h("button", { type: "button", onclick: addOne }, "Add");
  const addAll = h("button.link", { type: "button", onclick: () => (change(() => names.push(...others())), add.focus()) }, "Add the rest");

  function draw() {
    const files = new Map(stored("sequence").map((file) => [file.name, file]));
    const move = (way, index, by) => iconButton(way, `Move ${names[index]} ${way}`, { "data-do": "move", "data-index": index, "data-by": by, disabled: names[index + by] === undefined });
    const row = (name, index) =>
      h("li.row", h("p.grows", name), move("up", index, -1), move("down", index, 1), iconButton("close", `Take out ${name}`, { "data-do": "remove", "data-index": index }));
    update(list, names.map(row));
    update(choice, playable().map((name) => option(name, name)));
    choice.disabled = add.disabled = !choice.length;
    addAll.hidden = others().length < 2;
    const length = names.reduce((sum, name) => sum + (files.get(name)?.duration_s ?? 0), 0);
    update(total, names.length ? `${counted(names.length, "sequence")}, ${minutes(length)} a round` : !choice.length && "There is no sequence to choose: upload one first.");
  }

  onAction(list, {
    move({ index, by }) {
      const to = Number(index) + Number(by);
      change(() => names.splice(to, 0, ...names.splice(index, 1)));
      (list.children[to].querySelector(`[data-by="${by}"]:enabled`) ?? list.children[to].querySelector(":enabled")).focus();
    },
    remove({ index }) {
      change(() => names.splice(index, 1));
      if (!names[index]) add.focus();
    },
  });
  draw();
  choice.value = others()[0] ?? choice.value;
  return { element: h("div.stack", list, h("div.row", choice, add), h("div.line", total, addAll)), value: () => (names.length ? [...names] : null) };
}

/** The first choice stands for the sequences that are listed in the form. */
export function playlistField(initial) {
  const names = stored("playlist").map(({ name }) => name.replace(/\.json$/, ""));
  const all = [...new Set([initial, ...names])].filter(Boolean);
  const element = h("select", { "aria-label": "What plays", hidden: !all.length }, option("", "These sequences"), all.map((name) => option(name, `The playlist ${name}`, initial)));
  return { element, value: () => element.value || null };
}

export function daysField(initial) {
  const boxes = DAYS.map((_, day) => h("input", { type: "checkbox", checked: initial.includes(day) }));
  const value = () => {
    const days = boxes.flatMap((box, day) => (box.checked ? [day] : []));
    return days.length === 7 ? null : dayRuns(days).map((run) => run.toLowerCase());
  };
  return { element: h("div.weekdays", boxes.map((box, day) => h("label", box, DAYS[day]))), value };
}

export function timeField(label, { event, offset_s: offset }) {
  const by = h("select", { "aria-label": `${label} by` }, option("", "Clock"), SUN_EVENTS.map((each) => option(each, sentence(each), event)));
  const hasSeconds = !event && offset % 60 !== 0;
  const time = h("input", { type: "time", "aria-label": `${label} time`, value: clock(event ? 18 * 3600 : offset), step: hasSeconds && 1, required: true });
  const shift = h("input", { type: "number", "aria-label": `${label} minutes`, min: 0, max: MOST_MINUTES_FROM_SUN, value: event ? Math.abs(offset) / 60 : 0, required: true });
  // A choice and not a sign, because a phone's number pad may have no minus.
  const side = h("select", { "aria-label": `${label} before or after` }, option("-1", "min before"), option("1", "min after", event && offset > 0 ? "1" : null));
  const draw = () => {
    for (const each of [time, shift, side]) each.hidden = each.disabled = (each === time) === Boolean(by.value);
  };
  by.addEventListener("input", draw);
  draw();
  const value = () => (by.value ? timeText({ event: by.value, offset_s: 60 * shift.valueAsNumber * side.value }) : time.value);
  return { element: h("div.row.moment", by, time, shift, side), value, isBySun: () => Boolean(by.value) };
}

export function datesField(initial = []) {
  const element = h("input", { "aria-label": "Dates", placeholder: "All year", value: initial.join(", "), autocomplete: "off" });
  const value = () => {
    const dates = element.value.split(/[,;]/).map((each) => each.trim()).filter(Boolean);
    return dates.length ? dates : null;
  };
  return { element, value };
}

export function tickField(label, initial, usual) {
  const box = h("input", { type: "checkbox", checked: initial ?? usual });
  return { element: h("label.tick", box, ` ${label}`), value: () => (box.checked === usual ? null : box.checked) };
}

export function percentField(label, initial, placeholder, usual) {
  const element = h("input", { type: "number", min: 0, max: 100, step: "any", "aria-label": label, value: initial, placeholder });
  return { element, value: () => (element.value === "" || element.valueAsNumber === usual ? null : element.valueAsNumber) };
}

export function locationField() {
  const degrees = (label, most) => h("input", { type: "number", min: -most, max: most, step: "any", placeholder: label, "aria-label": label, required: true });
  const pair = [degrees("Latitude", 90), degrees("Longitude", 180)];
  return { element: h("div.row", pair), value: () => pair.map((each) => each.valueAsNumber) };
}
