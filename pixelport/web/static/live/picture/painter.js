// Paints a frame's colours as dots, straight into one image. No DOM here.
//
// A canvas call for each dot would manage a few thousand, and WebGL is slow or absent on a machine
// with no GPU. So `aim` works out, when the view changes, which texel each pixel lands on and which
// stamp it has, and `paint` only runs those tables. Where dots overlap the brightest shows, so one
// lit pixel is seen among a hundred dark ones that share its texel.

// In screen pixels. A smaller dot could not be seen, and a larger one tells no more.
const SMALLEST_DOT = 2;
export const LARGEST_DOT = 30;
const DOT_SHARE = 0.78; // of the pitch
// A stamp for each quarter of a texel, both ways, or rows of dots would look uneven.
const PHASES = 4;
// In texels. Pixels that lie closer than this in both directions are a screen, with no dots to see.
const FINEST_DOTTED = 2.4;
// An LED gives light in proportion to its level, and a screen far less, so that a show at 30% would
// look black. Each colour is therefore scaled, by its peak and in 256ths, to the light that it gives.
const SCREEN_GAMMA = 2.2;
const GAIN = Uint16Array.from({ length: 256 }, (_, peak) => peak && 256 * (peak / 255) ** (1 / SCREEN_GAMMA - 1));
// An unlit pixel is this grey, so that a dark rig keeps its shape. The grey is gone at twice that level.
const UNLIT = 40;
const LIFT = Uint8Array.from({ length: 256 }, (_, level) => Math.max(UNLIT - (level >> 1), 0));
const OPAQUE = 0xff000000;

export const asSeen = (colour) => colour.map((level) => (level * GAIN[Math.max(...colour)]) >> 8);
export const dotSize = (pitch, zoom) => Math.min(Math.max(pitch * zoom * DOT_SHARE, SMALLEST_DOT), LARGEST_DOT);

export class Painter {
  #runs = [];
  #stamps = new Map();
  #pixels = new Int32Array(0);
  #cells = new Int32Array(0);
  #phases = new Uint8Array(0);

  /** `density` is texels to a screen pixel. */
  constructor(width, height, density) {
    this.image = new ImageData(width, height);
    this.density = density;
    // A border takes the dots that hang over the edge, so that painting needs no test for it.
    this.reach = Math.ceil((LARGEST_DOT * density) / 2) + 2;
    this.stride = width + 4 * this.reach;
    // As the image, but with brightness in place of alpha, so that the brighter is the greater number.
    this.work = new Int32Array(this.stride * (height + 4 * this.reach));
  }

  aim({ x, y, shapes }, camera) {
    if (this.#pixels.length !== x.length) {
      [this.#pixels, this.#cells] = [new Int32Array(x.length), new Int32Array(x.length)];
      this.#phases = new Uint8Array(x.length);
    }
    const [pixels, cells, phases] = [this.#pixels, this.#cells, this.#phases];
    const { density, reach, stride } = this;
    const scale = camera.zoom * density;
    const [dx, dy] = [camera.dx * density + 2 * reach, camera.dy * density + 2 * reach];
    const [right, bottom] = [this.image.width + 3 * reach, this.image.height + 3 * reach];
    let count = 0;
    this.#runs = [];
    for (const shape of shapes) {
      if (!camera.sees(shape.box, LARGEST_DOT)) continue;
      const { start, string } = shape.prop;
      for (let pixel = start, stop = start + string.pixels; pixel < stop; pixel++) {
        const atX = x[pixel] * scale + dx;
        const atY = y[pixel] * scale + dy;
        if (!(atX >= reach && atX < right && atY >= reach && atY < bottom)) continue;
        pixels[count] = pixel;
        cells[count] = (atY | 0) * stride + (atX | 0);
        phases[count++] = ((atY * PHASES) & (PHASES - 1)) * PHASES + ((atX * PHASES) & (PHASES - 1));
      }
      this.#runs.push({ stop: count, stamp: this.#stampFor(shape, camera.zoom) });
    }
  }

  /** `colours` has red, green and blue for each pixel. Pixels that `chosen` lacks are dimmed. */
  paint(colours, chosen) {
    let first = 0;
    for (const { stop, stamp } of this.#runs) {
      this.#paintRun(colours, chosen, first, stop, stamp);
      first = stop;
    }
    const { work, stride, reach } = this;
    const { width, height, data } = this.image;
    const texels = new Int32Array(data.buffer);
    for (let row = 0, to = 0; row < height; row++) {
      let from = (row + 2 * reach) * stride + 2 * reach;
      for (const stop = to + width; to < stop; ) texels[to++] = work[from++] | OPAQUE;
    }
    work.fill(0);
    return this.image;
  }

  #paintRun(colours, chosen, first, stop, { starts, offsets, covers }) {
    const [work, pixels, cells, phases] = [this.work, this.#pixels, this.#cells, this.#phases];
    for (let at = first; at < stop; at++) {
      const pixel = pixels[at];
      let red = colours[3 * pixel];
      let green = colours[3 * pixel + 1];
      let blue = colours[3 * pixel + 2];
      let peak = Math.max(red, green, blue);
      const gain = GAIN[peak];
      peak = (peak * gain) >> 8;
      const lift = LIFT[peak];
      const dim = chosen !== null && chosen[pixel] === 0 ? 2 : 0;
      red = (((red * gain) >> 8) + lift) >> dim;
      green = (((green * gain) >> 8) + lift) >> dim;
      blue = (((blue * gain) >> 8) + lift) >> dim;
      peak = (peak + lift) >> (dim + 1); // seven bits, so that a texel stays a positive number
      // Two bytes to a word, each with room above it, so that one product scales both.
      const even = red | (blue << 16);
      const odd = green | (peak << 16);
      const cell = cells[at];
      for (let each = starts[phases[at]], end = starts[phases[at] + 1]; each < end; each++) {
        const cover = covers[each];
        const texel = ((Math.imul(even, cover) >>> 8) & 0xff00ff) | (Math.imul(odd, cover) & 0x7f00ff00);
        if (texel > work[cell + offsets[each]]) work[cell + offsets[each]] = texel;
      }
    }
  }

  #stampFor({ prop, box, pitch }, zoom) {
    const scale = zoom * this.density;
    const spacing = Math.sqrt((box.width * box.height) / prop.string.pixels) * scale;
    const isScreen = spacing < FINEST_DOTTED && Math.min(box.width, box.height) * scale > 8 * spacing && spacing > 0;
    const form = isScreen && prop.string.pixels > 256 ? "tile" : prop.string.kind === "fixture" ? "square" : "round";
    // A tile is a little wide, since a screen's rows may lie further apart than its columns.
    const size = form === "tile" ? Math.ceil(spacing * 1.45) : Math.round(dotSize(pitch, zoom) * this.density * 4) / 4;
    const key = `${form} ${size}`;
    if (!this.#stamps.has(key)) this.#stamps.set(key, stamp(form, size, this.stride));
    return this.#stamps.get(key);
  }
}

/** For each phase, the texels of a dot as offsets from its cell, and how much of each it covers, to 256. */
function stamp(form, size, stride) {
  const [starts, offsets, covers] = [[0], [], []];
  const reach = Math.ceil(size / 2) + 1;
  const coverOf = {
    round: (x, y) => size / 2 + 0.5 - Math.hypot(x, y),
    square: (x, y) => size / 2 + 0.5 - Math.max(Math.abs(x), Math.abs(y)),
    tile: (x, y) => Number(Math.max(Math.abs(x), Math.abs(y)) < size / 2),
  }[form];
  for (let phase = 0; phase < PHASES ** 2; phase++) {
    const [atX, atY] = [phase % PHASES, Math.floor(phase / PHASES)].map((part) => (part + 0.5) / PHASES);
    for (let y = -reach; y <= reach; y++) {
      for (let x = -reach; x <= reach; x++) {
        const cover = Math.min(coverOf(x + 0.5 - atX, y + 0.5 - atY), 1);
        if (cover < 0.1) continue;
        offsets.push(y * stride + x);
        covers.push(Math.round(cover * 256));
      }
    }
    starts.push(offsets.length);
  }
  return { starts: Int32Array.from(starts), offsets: Int32Array.from(offsets), covers: Int32Array.from(covers) };
}
