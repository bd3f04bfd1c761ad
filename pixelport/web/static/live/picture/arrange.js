// Gives every pixel of the rig a place in one picture. No DOM here.
//
// Props whose places share a space form the *scene*, which keeps its proportions. The others are
// *loose*: each is a block under its name, in rows below the scene. The result is in the screen's
// units with the whole rig in view, since names do not scale with the pixels.

const MARGIN = 14;
export const NAME_HEIGHT = 17;
const LETTER_WIDTH = 6.6;
// The distance between neighbours. Past the widest, a short string would only look like a toy.
const WIDEST_PITCH = 22;
const WIDEST_PITCH_BESIDE_SCENE = 9;
// Below this, room for names would be taken from the pixels. Names then come with zooming in.
const FINEST_NAMED_PITCH = 2.5;
const LOOSE_SHARE = 0.35; // of the height, at most, where there is a scene
// In pitches: a lamp or a fixture is a larger light than a pixel.
const SIZES = { pixel: 1, lamp: 1.6, fixture: 2.2 };
// Of the scene's longer side: a prop of five far-flung pixels must not dwarf its neighbours.
const WIDEST_SHARE = 0.009;
const STEPS_SAMPLED = 400;

/**
 * `x` and `y` hold a place for each pixel of a frame, or NaN. Each prop has a shape: its `box`,
 * the `pitch` between its pixels, and if it is loose, the `nameRoom` above it as [width, height].
 */
export function arrange(props, width, height) {
  const pixels = props.reduce((total, { string }) => total + string.pixels, 0);
  const rig = { x: new Float32Array(pixels), y: new Float32Array(pixels), shapes: [] };
  const room = { width: Math.max(width - 2 * MARGIN, 40), height: Math.max(height - 2 * MARGIN, 40) };
  const scene = new Set(sceneOf(props));
  const rows = scene.size
    ? fitRows(props.filter((prop) => !scene.has(prop)), room.width, room.height * LOOSE_SHARE, WIDEST_PITCH_BESIDE_SCENE)
    : fitRows(props, room.width, room.height, WIDEST_PITCH);
  let top = MARGIN + (room.height - rows.height) / 2;
  if (scene.size) {
    const box = union([...scene].map((prop) => outlineOf(prop).box));
    const below = rows.height && rows.height + MARGIN;
    const scale = finite(Math.min(room.width / box.width, (room.height - below) / box.height), 1);
    const left = MARGIN + (room.width - box.width * scale) / 2;
    top = MARGIN + (room.height - below - box.height * scale) / 2;
    // A small rig has room for larger dots than a share of the picture would give it.
    const widest = Math.max(room.width, room.height) * Math.max(WIDEST_SHARE, 0.25 / Math.sqrt(pixels));
    for (const prop of scene) {
      const size = SIZES[prop.string.kind];
      const pitch = Math.min(outlineOf(prop).pitch * scale || Infinity, Math.min(widest, WIDEST_PITCH) * size);
      placePoints(rig, prop, scale, left - box.left * scale, top - box.top * scale, { pitch });
    }
    top += box.height * scale + MARGIN;
  }
  for (const block of rows.blocks) placeBlock(rig, block, MARGIN + (room.width - rows.width) / 2, top);
  rig.shapes.sort((one, other) => one.prop.start - other.prop.start);
  return rig;
}

const finite = (number, otherwise) => (Number.isFinite(number) && number > 0 ? number : otherwise);

function sceneOf(props) {
  const from = (source) => props.filter((prop) => prop.string.placed_by === source && outlineOf(prop).box);
  if (from("layout").length) return from("layout");
  // An import writes `positions` in the show's one space. By hand, each string begins near 0, 0.
  const inline = from("positions");
  const atOrigin = inline.filter((prop) => {
    const { left, top, width, height } = outlineOf(prop).box;
    return left <= 1 && top <= 1 && left + width >= 0 && top + height >= 0;
  });
  return inline.length > 1 && atOrigin.length <= Math.max(1, inline.length / 2) ? inline : [];
}

const outlines = new WeakMap();

/** The box and pitch of a prop's own points, which no change of the screen's size alters. */
function outlineOf({ string }) {
  if (!outlines.has(string)) outlines.set(string, outline(string.points ?? []));
  return outlines.get(string);
}

function outline(points) {
  const count = points.length / 2;
  const box = boxAround(count, (index) => points[2 * index] ?? NaN, (index) => points[2 * index + 1]);
  if (!box) return { box, pitch: 0 };
  const steps = [];
  // An odd stride, so that it cannot meet only the pairs of a `group`, which share a place.
  for (let at = 0; at + 3 < points.length; at += 2 * (Math.floor(count / STEPS_SAMPLED) | 1)) {
    const step = Math.hypot(points[at + 2] - points[at], points[at + 3] - points[at + 1]);
    if (step > 0 && points[at] !== null && points[at + 2] !== null) steps.push(step);
  }
  steps.sort((one, other) => one - other);
  // Where the wire jumps about, neighbours in space are nearer than neighbours on the wire.
  const crowded = Math.max(box.width, box.height) / Math.max(Math.sqrt(count) - 1, 1);
  return { box, pitch: Math.min(steps[steps.length >> 1] ?? Infinity, crowded) };
}

/** Of the points that are not NaN; null if there are none. */
export function boxAround(count, xOf, yOf) {
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  for (let index = 0; index < count; index++) {
    const x = xOf(index);
    if (Number.isNaN(x)) continue;
    const y = yOf(index);
    if (x < left) left = x;
    if (x > right) right = x;
    if (y < top) top = y;
    if (y > bottom) bottom = y;
  }
  return left === Infinity ? null : { left, top, width: right - left, height: bottom - top };
}

export function union(boxes) {
  const corner = (start, size) => (index) => boxes[index >> 1][start] + (index & 1) * boxes[index >> 1][size];
  return boxAround(2 * boxes.length, corner("left", "width"), corner("top", "height"));
}

/** The rows with the widest pitch that fits. */
function fitRows(props, width, height, widest) {
  let rows;
  for (const named of [true, false]) {
    for (let pitch = widest; pitch >= (named ? FINEST_NAMED_PITCH : 0.01); pitch *= 0.96) {
      rows = rowsAt(props, pitch, width, named);
      if (rows.height <= height) return rows;
    }
  }
  return rows;
}

function rowsAt(props, pitch, room, named) {
  const [gap, above] = named ? [18, NAME_HEIGHT] : [pitch * 3, pitch * 3];
  const rows = { blocks: [], width: 0, height: 0 };
  let [left, top] = [0, 0];
  for (const prop of props) {
    const block = blockOf(prop, pitch * SIZES[prop.string.kind], room);
    const name = named ? Math.min(prop.name.length * LETTER_WIDTH, room / 2) : 0;
    const width = Math.max(block.width, name);
    if (left && left + width > room) [left, top] = [0, rows.height + (named ? Math.max(pitch * 0.6, 4) : 0)];
    rows.blocks.push(Object.assign(block, { left, top: top + above, nameRoom: [width + gap / 2, above] }));
    rows.width = Math.max(rows.width, left + width);
    rows.height = Math.max(rows.height, top + above + block.height);
    left += width + gap;
  }
  return rows;
}

function blockOf(prop, widest, room) {
  const { box, pitch: own } = outlineOf(prop);
  if (box) {
    const step = own || 1;
    const scale = Math.min(widest / step, room / (box.width + step));
    const [width, height] = [(box.width + step) * scale, (box.height + step) * scale];
    return { prop, scale, pitch: step * scale, width, height };
  }
  const { pixels } = prop.string;
  // A little tighter is better than a second row for the last few.
  const pitch = room / pixels >= widest * 0.75 ? Math.min(widest, room / pixels) : widest;
  const fitting = Math.max(1, Math.floor(room / pitch + 1e-6));
  // Rows of a round length make a pixel easy to count to.
  const round = fitting >= 200 ? 50 : fitting >= 20 ? 10 : 1;
  const columns = pixels <= fitting ? pixels : fitting - (fitting % round);
  return { prop, columns, pitch, width: columns * pitch, height: Math.ceil(pixels / columns) * pitch };
}

function placeBlock(rig, block, rowsLeft, rowsTop) {
  const { prop, pitch, scale, columns, nameRoom } = block;
  const [left, top] = [rowsLeft + block.left + pitch / 2, rowsTop + block.top + pitch / 2];
  if (!columns) {
    const { box } = outlineOf(prop);
    placePoints(rig, prop, scale, left - box.left * scale, top - box.top * scale, { pitch, nameRoom });
    return;
  }
  for (let index = 0; index < prop.string.pixels; index++) {
    rig.x[prop.start + index] = left + (index % columns) * pitch;
    rig.y[prop.start + index] = top + Math.floor(index / columns) * pitch;
  }
  const box = { left, top, width: block.width - pitch, height: block.height - pitch };
  rig.shapes.push({ prop, box, pitch, nameRoom });
}

function placePoints(rig, prop, scale, dx, dy, facts) {
  const { pixels, points } = prop.string;
  for (let index = 0; index < pixels; index++) {
    rig.x[prop.start + index] = (points[2 * index] ?? NaN) * scale + dx;
    rig.y[prop.start + index] = (points[2 * index + 1] ?? NaN) * scale + dy;
  }
  const { left, top, width, height } = outlineOf(prop).box;
  const box = { left: left * scale + dx, top: top * scale + dy, width: width * scale, height: height * scale };
  rig.shapes.push({ prop, box, ...facts });
}
