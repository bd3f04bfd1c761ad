// Lays out the fields of tables, and marks them: wrong, clashing, changed, or xLights'.

import { fill, h, setText } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { controlFor, usualOf } from "./controls.js";
import { detailOf, fullTitleOf, labelOf, titleOf } from "./words.js";

// Most rigs need none of these, so each stays folded until it has a value.
const FOLDED = ["Network", "Sources", "Mapping", "Fixture", "Colour", "Signal loss", "More"];
// Where it has a use for one of these, an output or a string cannot do without it.
const NEEDED = ["host", "channels"];
const OWNED = "xLights owns this: the next import or upload sets it again";
const RENAMED = "xLights knows the prop by this name: rename it there, or an import adds it again";

/** The fields that are on screen together. */
export class Form {
  #shown = [];

  /** `onChange(table, key)` is called after each edit. Ids begin with `prefix`. */
  constructor({ prefix, sequences = [], onChange }) {
    Object.assign(this, { prefix, sequences, onChange });
  }

  /** Every key that the table has a use for, in groups. `opened` holds those that were unfolded. */
  groups(table, opened) {
    const fields = table.fields.filter((field) => table.uses(field) || field.key in table.values);
    const isPlain = new Set(fields.map(({ group }) => group)).size === 1;
    return table.draft.schema.groups.map((title) => {
      const keys = fields.filter(({ group }) => group === title).map(({ key }) => key);
      const isNeeded = (key) => table.kind !== "input" && NEEDED.includes(key);
      keys.sort((one, other) => isNeeded(other) - isNeeded(one));
      const rows = keys.map((key) => this.field(table, key)).filter(Boolean);
      if (!rows.length) return null;
      const body = h("div.fields", rows);
      if (isPlain || !FOLDED.includes(title)) return h("fieldset", !isPlain && h("legend", title), body);
      const open = opened.has(title) || keys.some((key) => isNeeded(key) || (key in table.values && key !== "positions"));
      const onclick = ({ currentTarget }) => opened[currentTarget.parentNode.open ? "delete" : "add"](title);
      const names = h("small", keys.map(labelOf).join(", "));
      return h("details.group", { open }, h("summary", { onclick }, h("span", title), names), body);
    });
  }

  /**
   * Null for a key that cannot be edited here and has nothing to show.
   * `also` is `[table, key]` of a key that is not on screen, whose problems this field can mend.
   */
  field(table, key, { label = labelOf(key), hint, id = `${this.prefix}-${key}`, also } = {}) {
    const field = table.field(key);
    const isFixed = field.locked || field.of === "pair";
    if (isFixed && table.get(key) === undefined && usualOf(table, field) === null) return null;
    const control = this.#control(table, field);
    const input = inputOf(control);
    input.id = id;
    input.setAttribute("aria-describedby", `${id}-about`);
    const note = importNote(table, key);
    const element = h(
      `div.field${field.type === "list" && field.names ? ".wide" : ""}`,
      { "data-key": key },
      h("div.label", h("label", { for: id }, label), note && h("span.tag.plain", "xLights")),
      control,
      h(
        "div",
        { id: `${id}-about` },
        h("small.hint", hint ?? note ?? hintOf(field)),
        h("small.error"),
      ),
    );
    this.#shown.push({ table, key, element, input, also });
    return element;
  }

  /** Many tables at once, a row each. `open(table)` shows the whole of one. */
  grid(tables, keys, open) {
    const cell = (table, key, column) => {
      const field = table.field(key);
      const usable = table.uses(field) && !field.locked;
      const element = h(`div.cell${column > 1 ? ".spare" : ""}`, { "data-cell": key });
      if (!usable) {
        if (key === "pixels") fill(element, h("p.hint", detailOf(table)));
        return element;
      }
      const input = this.#control(table, field);
      input.setAttribute("aria-label", `${labelOf(key)} of ${fullTitleOf(table)}`);
      if (key === "name") input.placeholder = titleOf(table);
      if (importNote(table, key)) input.title = importNote(table, key);
      fill(element, input, h("small.error"));
      this.#shown.push({ table, key, element, input });
      return element;
    };
    const row = (table) =>
      h(
        "div.grid-row",
        keys.map((key, column) => cell(table, key, column)),
        h("button.square", { "aria-label": `Open ${titleOf(table)}`, onclick: () => open(table) }, "›"),
      );
    const heads = keys.map((key, column) => h(`span${column > 1 ? ".spare" : ""}`, labelOf(key)));
    return h(
      "div.grid",
      { style: { "--more": keys.length - 2 } },
      h("div.grid-row.hint", { "aria-hidden": "true" }, heads),
      tables.map(row),
    );
  }

  /** Shows each problem at its field, and returns those that have none here. */
  mark(problems) {
    const homeless = new Set(problems);
    for (const shown of this.#shown) {
      const { table, key, element, input } = shown;
      const own = problems.filter((each) => standsFor(shown, each.table, each.field));
      setText(element.querySelector(".error"), own.map(({ text }) => sentence(text)).join(". "));
      input.setAttribute("aria-invalid", own.length > 0);
      element.classList.toggle("changed", Boolean(table.saved) && table.isChanged(key));
      if (own.length) element.closest("details")?.setAttribute("open", "");
      for (const problem of own) homeless.delete(problem);
    }
    return [...homeless];
  }

  /** The control of a key, if it is on screen. */
  inputFor(table, key) {
    return this.#shown.find((each) => standsFor(each, table, key))?.input;
  }

  /** The table and the key that have the focus, and where the caret is. */
  get focused() {
    const found = this.#shown.find(({ element }) => element.contains(document.activeElement));
    return found && { ...found, caret: found.input.selectionStart };
  }

  /** Takes what `focused` gave for the form that this one replaces. */
  refocus(focused) {
    const input = focused && this.inputFor(focused.table, focused.key);
    input?.focus({ preventScroll: true });
    if (input && Number.isInteger(focused.caret)) input.setSelectionRange?.(focused.caret, focused.caret);
  }

  #control(table, field) {
    const change = (value) => {
      table.set(field.key, value);
      this.onChange(table, field.key);
    };
    return controlFor(table, field, { sequences: this.sequences, change });
  }
}

const standsFor = ({ also, ...own }, table, key) =>
  (own.table === table && own.key === key) || (also !== undefined && also[0] === table && also[1] === key);

const inputOf = (control) => (control.matches("div") ? control.querySelector("input, select") : control);

function hintOf(field) {
  if (field.of === "pair") return "The shape follows when the number of pixels changes";
  return field.locked ? "Can be set only in the config file" : field.hint;
}

function importNote({ imported, kind }, key) {
  if (imported?.owned.includes(key)) return kind === "string" && key === "name" ? RENAMED : OWNED;
  if (!imported || !(key in imported.tuned)) return null;
  return `xLights has ${imported.tuned[key].replaceAll('"', "")}. A value of your own outlasts an import`;
}
