// The control for one key, chosen by what the server says of that key.

import { fill, h } from "../shared/dom.js";
import { labelOf, titleOf, wording } from "./words.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)$/;
const DRIVERS = {
  preview: "only on this page",
  ddp: "WLED, FPP or Falcon",
  e131: "sACN controller",
  artnet: "Art-Net node",
  dpi: "a port of the hat",
};

/** `sequences` are those of the playback folder. `change` takes the new value, or null. */
export function controlFor(table, field, { sequences, change }) {
  const value = table.get(field.key);
  const usual = usualOf(table, field);
  if (field.locked || field.of === "pair") {
    return h("input", { value: value === undefined ? `${usual ?? ""}` : wording(value), disabled: true });
  }
  const choices = choicesOf(table, field, sequences);
  if (choices && field.type === "list") return picker(table, field, choices, change);
  if (choices) return select(choices, value, usual, change, field);
  if (field.type === "pair") return pair(field, value, change);
  const input = box(field, [value ?? []].flat().join(", "), usual, change);
  return field.hint.includes("RRGGBB") ? withSwatch(input, field) : input;
}

/** What holds while the key is unset, or null. */
export function usualOf(table, field) {
  const inherits = table.kind === "string" && table.draft.schema.inherited.includes(field.key);
  const inherited = inherits ? table.parent.get(field.key) : undefined;
  return inherited ?? field.only?.[table.variant] ?? field.default;
}

/** Each is `[value, words]`. */
function choicesOf(table, field, sequences) {
  const { draft } = table;
  const { schema } = draft;
  const asIs = (choice) => [choice, typeof choice === "boolean" ? wording(choice) : `${choice}`];
  if (field.key === "driver") {
    // A locked driver may stay, or come back before the save.
    const isOpen = (name) => !schema.locked_drivers.includes(name) || name === table.saved?.driver;
    const worded = (name) => [name, name in DRIVERS ? `${name}: ${DRIVERS[name]}` : name];
    return field.choices.filter(isOpen).map(worded);
  }
  if (field.names === "port") {
    return Array.from({ length: schema.hat.ports }, (_, index) => {
      const user = outputOnPort(draft, index + 1);
      return [index + 1, `Port ${index + 1}${user && user !== table ? ` (${titleOf(user)})` : ""}`];
    });
  }
  if (field.names === "sequence") return sequences.map(asIs);
  if (!field.names) return field.choices?.map(asIs);
  const names = draft.nameable(field.names).map((each) => each.name);
  return [...new Set([...names, ...(field.names === "part" ? schema.parts : [])])].filter(Boolean).map(asIs);
}

export const outputOnPort = (draft, port) =>
  draft.list("output").find((each) => each.variant === draft.schema.hat.driver && each.get("port") === port);

function select(choices, value, usual, change, field) {
  const usualWords = choices.find(([choice]) => choice === usual)?.[1] ?? usual;
  const unset = usual === null ? (field.names ? "none" : "default") : `${usualWords} (default)`;
  // The file may spell a choice in another way, as with a part's short name.
  const isKnown = value === undefined || choices.some(([choice]) => choice === value);
  const all = [[null, unset], ...(isKnown ? [] : [[value, `${value}`]]), ...choices].filter(
    ([choice]) => choice === null || choice !== field.default || choice === value,
  );
  const options = all.map(([choice, words]) => h("option", { value: `${choice ?? ""}` }, words));
  const element = h("select", { onchange: () => change(all[element.selectedIndex][0]) }, options);
  element.selectedIndex = all.findIndex(([choice]) => choice === (value ?? null));
  return element;
}

/** A list of names. Sequences play in its order, and may come more than once. */
function picker(table, field, choices, change) {
  const [list, isOrdered] = [h("ol.picked"), field.names === "sequence"];
  const items = () => [...(table.get(field.key) ?? [])];
  const adder = h("select", { onchange: () => adder.value && changeTo([...items(), adder.value]) });
  const changeTo = (next, focus = -1) => {
    change(next.length ? next : null);
    draw();
    (list.children[focus]?.querySelector("button:enabled") ?? adder).focus();
  };
  const row = (name, index, all) => {
    const rest = all.filter((_, at) => at !== index);
    const earlier = () => changeTo([...rest.slice(0, index - 1), name, ...rest.slice(index - 1)], index - 1);
    const drop = ({ detail }) => detail < 2 && changeTo(rest);
    return h(
      "li",
      h("span.grows", name),
      isOrdered &&
        h("button.square", { "aria-label": `Play ${name} earlier`, disabled: !index, onclick: earlier }, "↑"),
      h("button.square", { "aria-label": `Take out ${name}`, onclick: drop }, "×"),
    );
  };
  const draw = () => {
    const picked = items();
    const open = choices.filter(([name]) => isOrdered || !picked.includes(name));
    fill(list, picked.map(row));
    fill(
      adder,
      h("option", { value: "" }, open.length ? `Add a${field.names === "output" ? "n" : ""} ${field.names}…` : "None to add"),
      open.map(([name]) => h("option", { value: name }, name)),
    );
  };
  draw();
  return h("div.picker", list, adder);
}

function pair(field, value = [], change) {
  const onEither = () => {
    const halves = boxes.map((each) => parse({ type: "number" }, each.value.trim()));
    change(halves.every((half) => half === null) ? null : halves.map((half) => half ?? ""));
  };
  const boxes = [0, 1].map((index) => box({}, `${value[index] ?? ""}`, null, onEither));
  boxes[1].setAttribute("aria-label", `${labelOf(field.key)}, second number`);
  return h("div.joined", boxes);
}

function box(field, value, usual, change) {
  // A phone's number pad has no minus sign.
  const pad = field.min >= 0 && { integer: "numeric", number: "decimal" }[field.type];
  return h("input", {
    value,
    placeholder: usual === null ? null : `${usual}`,
    inputmode: pad,
    autocapitalize: "off",
    autocomplete: "off",
    spellcheck: "false",
    oninput: ({ target }) => change(parse(field, target.value.trim())),
  });
}

function withSwatch(input, field) {
  const swatch = h("input", { type: "color", "aria-label": `Pick ${labelOf(field.key)}` });
  const follow = () => {
    swatch.value = `#${(input.value || input.placeholder).match(/[\da-f]{6}/i)?.[0] ?? "000000"}`;
  };
  swatch.addEventListener("input", () => {
    input.value = swatch.value.slice(1).toUpperCase();
    input.dispatchEvent(new Event("input"));
  });
  input.addEventListener("input", follow);
  follow();
  return h("div.joined", input, swatch);
}

/** What is no plain number goes as typed: the server reads `2,4`, and says what else is wrong. */
function parse({ type, of }, text) {
  if (!text) return null;
  if (type === "list") {
    // Where spaces or semicolons part numbers, a comma inside one is its decimal sign.
    const spaced = text.split(/,?\s+|;/).filter(Boolean);
    const items = of === "number" && spaced.length > 1 ? spaced : text.split(/[\s,;]+/);
    return items.filter(Boolean).map((item) => parse({ type: of }, item));
  }
  return type !== "text" && NUMBER.test(text) ? Number(text) : text;
}
