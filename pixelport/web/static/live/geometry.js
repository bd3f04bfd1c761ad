// Places a string's pixels on a raster. No DOM here.
//
// The result has `columns` x `rows` texels, each `scale` screen pixels wide. A pixel is `dot`
// texels wide, and `cells` holds the texel of its top left corner, or -1 if it has no place.

const TALLEST = 420;
const MOST_TEXELS = 2_000_000;

export function arrange(string, pitch, room, zoom) {
  if (!string.points) return strip(string.pixels, pitch, room);
  const box = bounds(string.points);
  const onGrid = string.points.every((number) => number === null || Number.isInteger(number));
  const sparse = (box.width + 1) * (box.height + 1) > string.pixels * 12;
  return onGrid && !sparse
    ? grid(string, box, pitch, room, zoom)
    : scatter(string, box, pitch, room, zoom);
}

/** A pixel's size on screen, so that the whole show fits about one screen. */
export function pitchFor(pixels, room, zoom) {
  const fitting = Math.sqrt((room * 420) / pixels);
  return Math.max(2, Math.round(Math.min(Math.max(fitting, 3), room < 500 ? 10 : 12) * zoom));
}

function strip(pixels, pitch, room) {
  const squeezed = Math.floor(room / pixels);
  const scale = squeezed >= pitch * 0.75 ? Math.min(pitch, squeezed) : pitch;
  const fitting = Math.max(1, Math.floor(room / scale));
  // Rows of a round length make a pixel easy to count to.
  const step = fitting >= 200 ? 50 : fitting >= 20 ? 10 : 1;
  const columns = pixels <= fitting ? pixels : fitting - (fitting % step);
  const cells = Int32Array.from({ length: pixels }, (_, index) => index);
  return { columns, rows: Math.ceil(pixels / columns), scale, dot: 1, cells };
}

function grid(string, box, pitch, room, zoom) {
  const [columns, rows] = [box.width + 1, box.height + 1];
  const fitting = Math.min(pitch, (room * Math.max(zoom, 1)) / columns, (TALLEST * zoom) / rows);
  const scale = fitting >= 1 ? Math.floor(fitting) : fitting;
  return { columns, rows, scale, dot: 1, cells: place(string, box, 1, columns) };
}

function scatter(string, box, pitch, room, zoom) {
  const side = Math.min(Math.sqrt(string.pixels) * pitch * 1.4, TALLEST * zoom);
  const dot = Math.max(2, Math.round(Math.min(pitch * 0.6, side / Math.sqrt(string.pixels))));
  const fitting = Math.min(
    Math.min(room - dot, side * 4) / box.width,
    side / box.height,
    Math.sqrt(MOST_TEXELS / (box.width * box.height)),
  );
  const factor = Number.isFinite(fitting) ? fitting : 0;
  const [columns, rows] = [box.width, box.height].map((size) => Math.round(size * factor) + dot);
  return { columns, rows, scale: 1, dot, cells: place(string, box, factor, columns) };
}

function bounds(points) {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  points.forEach((number, index) => {
    if (number === null) return;
    low[index % 2] = Math.min(low[index % 2], number);
    high[index % 2] = Math.max(high[index % 2], number);
  });
  if (low[0] === Infinity) return { left: 0, top: 0, width: 0, height: 0 };
  return { left: low[0], top: low[1], width: high[0] - low[0], height: high[1] - low[1] };
}

function place({ pixels, points }, box, factor, columns) {
  return Int32Array.from({ length: pixels }, (_, index) => {
    const [x, y] = [points[2 * index], points[2 * index + 1]];
    if (x === null) return -1;
    return Math.round((y - box.top) * factor) * columns + Math.round((x - box.left) * factor);
  });
}

/** The texels of a round pixel, as offsets from its corner. */
export function stamp({ dot, columns }) {
  const offsets = [];
  const middle = (dot - 1) / 2;
  for (let y = 0; y < dot; y++) {
    for (let x = 0; x < dot; x++) {
      if (Math.hypot(x - middle, y - middle) <= dot / 2) offsets.push(y * columns + x);
    }
  }
  return Int32Array.from(offsets);
}

/** The centre of a pixel in screen pixels, or null. */
export function centreOf({ cells, columns, dot, scale }, index) {
  const cell = cells[index];
  if (cell < 0) return null;
  return [((cell % columns) + dot / 2) * scale, (Math.floor(cell / columns) + dot / 2) * scale];
}

/** The pixel nearest to a point, among those whose centre passes `wanted`; or -1. */
export function nearest(raster, x, y, wanted = () => true) {
  let [best, shortest] = [-1, Infinity];
  for (let index = 0; index < raster.cells.length; index++) {
    const centre = centreOf(raster, index);
    if (!centre || !wanted(centre)) continue;
    const distance = (centre[0] - x) ** 2 + (centre[1] - y) ** 2;
    if (distance < shortest) [best, shortest] = [index, distance];
  }
  return best;
}
