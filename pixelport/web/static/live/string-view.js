// One string in the preview: its canvas, and the picking of a pixel by pointer or keyboard.

import { h, setStyle } from "../shared/dom.js";
import { counted, whole } from "../shared/format.js";
import { arrange, centreOf, nearest, stamp } from "./geometry.js";
import { selection } from "../shared/store.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ROUND_FROM = 6; // screen pixels; smaller dots would only shimmer

const sizeOf = ({ kind, pixels }) =>
  ({ pixel: `${whole(pixels)} px`, lamp: counted(pixels, "lamp"), fixture: "fixture" })[kind];

export class StringView {
  inSight = true;
  #output;
  #string;
  #start;
  #raster;
  #stamp;
  #image;
  #texels;
  #canvas = h("canvas");
  #marker = h("i.marker", { hidden: true });

  /** `start` is the place of the string's first pixel in a frame. */
  constructor(output, string, start) {
    [this.#output, this.#string, this.#start] = [output, string, start];
    const board = h(
      "div.board",
      {
        tabindex: 0,
        role: "application",
        "aria-label": `${string.name}, ${counted(string.pixels, string.kind)}. The arrow keys pick one.`,
        onclick: (event) => this.#click(event),
        onkeydown: (event) => this.#key(event),
      },
      h("div.dots", this.#canvas, this.#marker),
    );
    const channels = `ch ${whole(string.start_channel)}–${whole(string.end_channel)}`;
    const name = string.name === output.name ? [] : [h("b", string.name), " "];
    const caption = h("figcaption", name, `${sizeOf(string)} · ${channels}`);
    this.element = h("figure", { "data-string": string.name }, board, caption);
  }

  arrange(pitch, room, zoom) {
    const raster = (this.#raster = arrange(this.#string, pitch, room, zoom));
    const { columns, rows, scale } = raster;
    Object.assign(this.#canvas, { width: columns, height: rows });
    this.#canvas.className = scale >= ROUND_FROM ? "round" : "";
    setStyle(this.#canvas, { width: `${columns * scale}px`, height: `${rows * scale}px` });
    setStyle(this.element, { "--pitch": `${scale * raster.dot}px` });
    this.#stamp = stamp(raster);
    this.#image = new ImageData(columns, rows);
    this.#texels = new Uint32Array(this.#image.data.buffer);
    this.mark();
  }

  draw(colours) {
    const [{ cells }, offsets, texels] = [this.#raster, this.#stamp, this.#texels];
    for (let index = 0, at = this.#start * 3; index < cells.length; index++, at += 3) {
      const cell = cells[index];
      if (cell < 0) continue;
      const texel = 0xff000000 | (colours[at + 2] << 16) | (colours[at + 1] << 8) | colours[at];
      for (let each = 0; each < offsets.length; each++) texels[cell + offsets[each]] = texel;
    }
    this.#canvas.getContext("2d").putImageData(this.#image, 0, 0);
  }

  mark() {
    const centre = this.#selected === null ? null : centreOf(this.#raster, this.#selected);
    this.#marker.hidden = !centre;
    if (centre) setStyle(this.#marker, { left: `${centre[0]}px`, top: `${centre[1]}px` });
  }

  get #selected() {
    if (selection.value?.output !== this.#output.name) return null;
    const index = selection.value.pixel - this.#string.first_pixel;
    return index >= 0 && index < this.#string.pixels ? index : null;
  }

  #select(index) {
    if (index < 0 || index >= this.#string.pixels) return;
    selection.set({ output: this.#output.name, pixel: this.#string.first_pixel + index });
  }

  #click({ clientX, clientY }) {
    const { left, top } = this.#canvas.getBoundingClientRect();
    this.#select(nearest(this.#raster, clientX - left, clientY - top));
  }

  #key(event) {
    const index = this.#afterKey(event.key, this.#selected);
    if (index === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    this.#select(index);
  }

  #afterKey(key, index) {
    const ends = { Home: 0, End: this.#string.pixels - 1, Enter: index ?? 0, " ": index ?? 0 };
    if (!(key in ARROWS)) return ends[key];
    const from = index === null ? null : centreOf(this.#raster, index);
    if (!from) return this.#raster.cells.findIndex((cell) => cell >= 0);
    const [dx, dy] = ARROWS[key];
    if (dx && !this.#string.points) return index + dx;
    const ahead = ([x, y]) => (x - from[0]) * dx + (y - from[1]) * dy > 0;
    return nearest(this.#raster, ...from, ahead);
  }
}
