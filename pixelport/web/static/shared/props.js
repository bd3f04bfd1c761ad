// The rig as a list of props: each string, with its output and its place in a frame.
//
// On the page a pixel has one number: its place along its prop, from 1. The API counts along a whole
// output, and a frame of the preview along the whole rig. The three meet only here.

import { layout, selection } from "./store.js";

const lists = new WeakMap();

/** Each is `{name, number, output, index, string, start}`. `index` is the string's within its output. */
export function props() {
  if (!layout.value) return [];
  if (!lists.has(layout.value)) lists.set(layout.value, listProps(layout.value.outputs));
  return lists.get(layout.value);
}

function listProps(outputs) {
  const list = outputs.flatMap((output) => output.strings.map((string, index) => ({ output, string, index })));
  const alike = new Map();
  for (const prop of list) alike.set(prop.string.name, [...(alike.get(prop.string.name) ?? []), prop]);
  let start = 0;
  return list.map((prop, number) => {
    const { output, string, index } = prop;
    // A name that two strings have is told apart by the output, and failing that by the place in it.
    const others = alike.get(string.name).filter((each) => each !== prop);
    const where = others.some((each) => each.output === output) ? `${output.name}, string ${index + 1}` : output.name;
    start += string.pixels;
    const name = others.length ? `${string.name} (${where})` : string.name;
    return { ...prop, name, number, start: start - string.pixels };
  });
}

/** The prop that has a pixel of the frame. */
export const propAt = (pixel) => props().findLast(({ start }) => start <= pixel);

export const propsOf = (outputName) => props().filter(({ output }) => output.name === outputName);

export const pixelsOf = ({ start, string }) => Array.from({ length: string.pixels }, (_, index) => start + index);

/** `{prop, number}` for a pixel that is counted along an output; null if there is none such. */
export function alongOutput(outputName, pixel) {
  const prop = propsOf(outputName).findLast(({ string }) => string.first_pixel <= pixel);
  const number = prop && pixel - prop.string.first_pixel + 1;
  return number <= prop?.string.pixels ? { prop, number } : null;
}

export const picked = () => selection.value && alongOutput(selection.value.output, selection.value.pixel);

/** The picked pixel's place in a frame, or -1. */
export function pickedPixel() {
  const { prop, number } = picked() ?? {};
  return prop ? prop.start + number - 1 : -1;
}

export function pickPixel(pixel) {
  const { output, string, start } = propAt(pixel);
  selection.set({ output: output.name, pixel: string.first_pixel + pixel - start });
}

/** `{prop, number}` of the pixel that a pattern identifies; null unless it is one pixel of the rig. */
export function identifiedBy(pattern) {
  if (pattern?.kind !== "identify") return null;
  const { outputs = [] } = layout.value ?? {};
  const output = pattern.output ?? (outputs.length === 1 ? outputs[0].name : null);
  if (pattern.string === null) return alongOutput(output, pattern.pixel);
  const prop = propsOf(output)[pattern.string];
  return prop ? { prop, number: pattern.pixel } : null;
}

/** What a pattern or a wizard is aimed at, in words. Null stands for all. */
export function nameOfTarget(outputName, stringIndex) {
  const own = propsOf(outputName);
  return own[stringIndex ?? (own.length === 1 ? 0 : -1)]?.name ?? outputName ?? "everything";
}
