// The few things that several panels share.

class Shared {
  #watchers = [];

  constructor(value) {
    this.value = value;
  }

  set(value) {
    this.value = value;
    for (const watcher of this.#watchers) watcher(value);
  }

  watch(watcher) {
    this.#watchers.push(watcher);
  }
}

export const status = new Shared(null);
export const layout = new Shared(null);
export const controls = new Shared({ master: 1, blackout: false, pattern: null });
/** `{output, pixel}`, with the pixel counted from 1 along the output; or null. */
export const selection = new Shared(null);

export const outputNamed = (name) => layout.value?.outputs.find((each) => each.name === name);

/** The index of the string that has an output's pixel. */
export function stringIndexOf(output, pixel) {
  return output.strings.findLastIndex((string) => string.first_pixel <= pixel);
}
