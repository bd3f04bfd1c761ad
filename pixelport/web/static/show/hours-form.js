// The form that adds, changes or removes a [[play]] table.
//
// It sends only the keys that were changed in it, so the others stay as they were typed, with their
// comments. It lies outside the tab, and so keeps what was typed while the server is away.

import { h, setText, toast } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { schedule } from "../shared/store.js";
import { TableGone, editConfig, indexOfTable } from "./config.js";
import * as make from "./hours-fields.js";
import { confirmed } from "./parts.js";

const NEW_TABLE = {
  keys: {},
  days: [0, 1, 2, 3, 4, 5, 6],
  start: { event: null, offset_s: 17 * 3600 },
  end: { event: null, offset_s: 22 * 3600 },
};

function fieldsOf({ keys, days, start, end }) {
  return {
    playlist: make.playlistField(keys.playlist),
    files: make.sequencesField(keys.files ?? []),
    days: make.daysField(days),
    start: make.timeField("Start", start),
    end: make.timeField("End", end),
    dates: make.datesField(keys.dates),
    loop: make.tickField("Start again after the last sequence", keys.loop, true),
    shuffle: make.tickField("Shuffle each round", keys.shuffle, false),
    finish: make.tickField("Let the last song play out", keys.finish, false),
    brightness: make.percentField("Brightness", keys.brightness, "100", 100),
    volume: make.percentField("Volume", keys.volume, "As usual"),
  };
}

function valuesOf(fields) {
  const values = Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, field.value()]));
  return values.playlist ? { ...values, files: null } : values;
}

const withoutNulls = (keys) => Object.fromEntries(Object.entries(keys).filter(([, value]) => value !== null));

/** The edits that make `changes` to `table`, or with no table, add one. */
function editsOf(config, table, changes) {
  const wanted = withoutNulls({ ...table?.keys, ...changes });
  const index = table ? indexOfTable(config, table.keys, table.table - 1) : -1;
  if (index >= 0) return Object.entries(changes).map(([key, value]) => ({ path: ["play", index, key], value }));
  // An earlier press of Save may have arrived, and only its answer been lost.
  if (indexOfTable(config, wanted) >= 0) return [];
  if (table) throw new TableGone();
  return [{ path: ["play", config.play?.length ?? 0], value: wanted }];
}

/** `table` is one of the schedule's, or null for a new one. `picked` has days or times to begin with. */
export function openHours(table, picked = {}) {
  const before = table ? valuesOf(fieldsOf(table)) : {};
  const fields = fieldsOf({ ...(table ?? NEW_TABLE), ...picked });
  const location = make.locationField();
  const groups = {};
  const group = (key, title, ...children) => {
    const error = h("p.error", { id: `hours-${key}-error` });
    groups[key] = h("fieldset", { "aria-describedby": error.id }, h("legend", title), children, error);
    return groups[key];
  };
  const own = (key, title, hint) => group(key, title, fields[key].element, hint && h("small", hint));
  const refusal = h("p.error", { id: "hours-error", role: "alert" });
  const saveButton = h("button.primary", { id: "hours-save" }, "Save");
  const removeButton = h("button.danger", { type: "button", hidden: !table, onclick: remove }, "Remove");
  const form = h(
    "form",
    { onsubmit: save, oninput: follow },
    h("h3", { id: "hours-title" }, table ? "Edit hours" : "Add hours"),
    h(
      "div.hours-body",
      group("files", "What plays", fields.playlist.element, fields.files.element),
      own("days", "Days"),
      h("div.halves", own("start", "Start"), own("end", "End")),
      group("location", "Where the lights are", location.element, h("small", "For the sun's times. South and west are negative.")),
      own("dates", "Dates", "As 11-25..01-06, 12-24: the month comes first."),
      group("loop", "Order", fields.loop.element, fields.shuffle.element, fields.finish.element),
      h("div.halves.even", own("brightness", "Brightness, %"), own("volume", "Volume, %")),
    ),
    h("footer", refusal, h("div.buttons", removeButton, h("span.grows"), h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"), saveButton)),
  );
  const dialog = h("dialog.hours", { id: "hours", "aria-labelledby": "hours-title", onclose: () => dialog.remove() }, form);
  let isBusy = false;

  function follow(event) {
    const needsLocation = !schedule.value.has_location && (fields.start.isBySun() || fields.end.isBySun());
    groups.location.hidden = groups.location.disabled = !needsLocation;
    fields.files.element.hidden = Boolean(fields.playlist.value());
    const error = event?.target.closest("fieldset")?.lastChild;
    if (error?.textContent) for (const each of [error, refusal]) setText(each, "");
  }

  function refuse(text, problems) {
    setText(refusal, text);
    const placed = problems.map(({ path, text: own }) => [groups[path.at(-1) === "playlist" ? "files" : path.at(-1)], own]).filter(([at]) => at);
    for (const [at, own] of placed) setText(at.lastChild, sentence(own));
    if (placed.length === problems.length && placed.length) setText(refusal, "Nothing was saved: see the marked field.");
    placed[0]?.[0].querySelector("input:enabled, select:enabled:not([hidden])")?.focus();
    placed[0]?.[0].scrollIntoView({ block: "nearest" });
  }

  async function send(editsFor, done) {
    if (isBusy) return;
    isBusy = saveButton.ariaBusy = true;
    for (const each of form.querySelectorAll(".error")) setText(each, "");
    try {
      if (await editConfig(editsFor)) {
        dialog.close();
        toast(done, "ok");
      }
    } catch (error) {
      if (error instanceof TableGone) offerAsNew();
      const text = error.status === 0 ? "The server does not answer. What you typed is kept: try again when it is back." : sentence(error.message);
      // It may have been closed while it waited.
      if (dialog.open) refuse(text, error.problems ?? []);
      else toast(sentence(error.message));
    }
    isBusy = saveButton.ariaBusy = false;
  }

  function offerAsNew() {
    table = null;
    removeButton.hidden = true;
    setText(saveButton, "Add as new hours");
  }

  function save(event) {
    event.preventDefault();
    const values = valuesOf(fields);
    const lacking = [
      !values.files && !values.playlist && { path: ["files"], text: "Add at least one sequence." },
      values.days?.length === 0 && { path: ["days"], text: "Tick at least one day." },
    ].filter(Boolean);
    if (lacking.length) return refuse("", lacking);
    const differs = ([key, value]) => !table || JSON.stringify(value) !== JSON.stringify(before[key]);
    const changes = Object.fromEntries(Object.entries(values).filter(differs));
    const place = groups.location.hidden ? [] : [{ path: ["server", "location"], value: location.value() }];
    send((config) => [...place, ...editsOf(config, table, changes)], "The schedule is saved.");
  }

  async function remove() {
    if (!(await confirmed("Remove these hours?", `${table.name} will no longer play in them. Its files stay.`, "Remove"))) return;
    send((config) => {
      const index = indexOfTable(config, table.keys, table.table - 1);
      if (index < 0) throw new TableGone();
      return [{ path: ["play", index], value: null }];
    }, "The hours are removed.");
  }

  follow();
  document.body.append(dialog);
  dialog.showModal();
}
