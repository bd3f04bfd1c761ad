// Builds the form for one table from the server's description of its keys.

import { h } from "../shared/dom.js";
import { sentence } from "../shared/format.js";

const LOCKED = "Can be set only in the config file";
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)$/;
const LABELS = {
  fps: "Frame rate",
  gpio: "GPIO",
  dma: "DMA",
  dmx_address: "DMX address",
  speed_hz: "Speed in Hz",
};

/** The output's driver, or the input's protocol: it decides which other keys apply. */
export const variantOf = (kind, table) =>
  kind === "output" ? (table.driver ?? "preview") : table.protocol;

export const applies = (field, variant) => !field.only || variant in field.only;

/**
 * `context` has the table's `kind`, its `table`, the `fields` to show, the titles of `groups`,
 * `choices` that replace a key's own, `inherited` values, and `change(key, value)`.
 */
export function buildForm(context) {
  const variant = variantOf(context.kind, context.table);
  // Two drivers may mean different things by one key.
  const fields = context.fields.map((field) => {
    const own = field.per_driver?.[variant];
    return own ? { ...field, choices: undefined, of: undefined, ...own } : field;
  });
  return context.groups.map((title) => {
    const rows = fields.filter(({ group }) => group === title).map((field) => row(field, context));
    return rows.length > 0 && h("fieldset", h("legend", title), h("div.fields", rows));
  });
}

function row(field, context) {
  const { key, hint } = field;
  const value = context.table[key];
  const usual =
    context.inherited[key] ?? field.only?.[variantOf(context.kind, context.table)] ?? field.default;
  const choices = context.choices[key] ?? field.choices;
  const change = (typed) => context.change(key, typed);
  const input = choices ? select(choices, value, usual, change) : box(field, value, usual, change);
  // Positions are too many to type, and come from an import.
  const fixed = field.locked || field.of === "pair";
  if (fixed && value === undefined && usual === null) return null;
  Object.assign(input, { id: `field-${key}`, name: key, disabled: fixed });
  input.setAttribute("aria-describedby", `about-${key}`);
  return h(
    "div.field",
    { "data-key": key },
    h("label", { for: input.id }, LABELS[key] ?? sentence(key.replaceAll("_", " "))),
    input,
    h("div", { id: `about-${key}` }, h("small.hint", fixed ? LOCKED : hint), h("small.error")),
  );
}

const wording = (choice) => (typeof choice === "boolean" ? (choice ? "yes" : "no") : `${choice}`);

function select(choices, value, usual, change) {
  // The file may spell a choice in another way, as with a part's short name.
  const all = [null, ...new Set([...choices, value ?? choices[0]])].filter((c) => c !== undefined);
  const unset = usual === null ? "default" : `${wording(usual)} (default)`;
  const option = (choice) =>
    h("option", { value: `${choice ?? ""}` }, choice === null ? unset : wording(choice));
  const onchange = () => change(all[element.selectedIndex]);
  const element = h("select", { onchange }, all.map(option));
  element.selectedIndex = all.indexOf(value ?? null);
  return element;
}

function box(field, value, usual, change) {
  const list = field.of === "pair" ? `${value?.length} points` : [value ?? []].flat().join(", ");
  return h("input", {
    value: list,
    placeholder: usual === null ? null : `${usual}`,
    inputmode: { integer: "numeric", number: "decimal" }[field.type],
    autocapitalize: "off",
    autocomplete: "off",
    spellcheck: "false",
    oninput: ({ target }) => change(parse(field, target.value.trim())),
  });
}

/** What is not a number goes as typed, so that the server can say what is wrong with it. */
function parse({ type, of }, text) {
  if (!text) return null;
  if (type === "list") {
    return text.split(/[\s,]+/).filter(Boolean).map((item) => parse({ type: of }, item));
  }
  return type !== "text" && NUMBER.test(text) ? Number(text) : text;
}

/** Returns the problems that have no field here. */
export function showProblems(form, problems) {
  const homeless = new Set(problems);
  for (const field of form.querySelectorAll(".field")) {
    const problem = problems.find(({ key }) => key === field.dataset.key);
    field.querySelector(".error").textContent = problem ? sentence(problem.text) : "";
    field.querySelector("input, select").setAttribute("aria-invalid", Boolean(problem));
    homeless.delete(problem);
  }
  return [...homeless];
}
