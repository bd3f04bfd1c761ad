// What is drawn over the pixels: names, the picked pixel's ring, and props that are not being sent.
//
// It has a canvas of its own, which changes only with the view, so that a frame costs no text.

import { NAME_HEIGHT } from "./arrange.js";
import { dotSize } from "./painter.js";

const FONT_SIZE = 11.5;
const LINE = 14;

/** `marks` is `{picked, hovered, withNames, failing}`: two pixels or -1, a flag, and outputs' names. */
export function drawOverlay(canvas, rig, camera, marks) {
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  pen.setTransform(canvas.width / camera.width, 0, 0, canvas.height / camera.height, 0, 0);
  pen.clearRect(0, 0, camera.width, camera.height);
  Object.assign(pen, { font: `500 ${FONT_SIZE}px ${style.fontFamily}`, textBaseline: "middle" });

  const seen = rig.shapes.filter(({ box }) => camera.sees(box, NAME_HEIGHT));
  const has = ({ prop }, pixel) => pixel >= prop.start && pixel < prop.start + prop.string.pixels;
  const isFailing = ({ prop }) => marks.failing.has(prop.output.name);
  for (const shape of seen.filter(isFailing)) outline(pen, onScreen(shape, camera), colour("bad"));

  const taken = [];
  const tagPixel = (pixel, ringed) => {
    const shape = seen.find((each) => has(each, pixel));
    if (!shape || Number.isNaN(rig.x[pixel])) return;
    const [x, y] = camera.toScreen(rig.x[pixel], rig.y[pixel]);
    if (x < 0 || y < 0 || x > camera.width || y > camera.height) return;
    const radius = Math.max(dotSize(shape.pitch, camera.zoom) / 2 + 3, 6);
    ring(pen, x, y, radius, ringed ? "#fff" : colour("quiet"));
    const { name, start, string } = shape.prop;
    const text = string.kind === "fixture" ? name : `${name} · ${pixel - start + 1}`;
    const above = y - radius - LINE;
    tag(pen, camera, text, x, above > LINE ? above : y + radius + LINE, colour("text"), taken);
  };
  tagPixel(marks.picked, true);
  if (marks.hovered !== marks.picked) tagPixel(marks.hovered, false);

  for (const shape of seen.filter((each) => each.nameRoom)) {
    const tone = isFailing(shape) ? "bad" : has(shape, marks.picked) ? "text" : "quiet";
    nameAbove(pen, shape, camera, colour(tone), taken);
  }

  if (!marks.withNames) return;
  const area = ({ box }) => (box.width + 1) * (box.height + 1);
  for (const shape of seen.filter((each) => !each.nameRoom).sort((one, other) => area(other) - area(one))) {
    const { left, top, width, height } = onScreen(shape, camera);
    const middle = (start, size, most) => (Math.max(start, 0) + Math.min(start + size, most)) / 2;
    const [x, y] = [middle(left, width, camera.width), middle(top, height, camera.height)];
    // A name would hide a small prop, so it stands below that.
    tag(pen, camera, shape.prop.name, x, height < 3 * LINE ? top + height + LINE : y, colour("text"), taken, true);
  }
}

function onScreen({ box, pitch }, camera) {
  const [x, y] = camera.toScreen(box.left, box.top);
  const dot = dotSize(pitch, camera.zoom);
  return { left: x - dot / 2, top: y - dot / 2, width: box.width * camera.zoom + dot, height: box.height * camera.zoom + dot };
}

function outline(pen, { left, top, width, height }, colour) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
  pen.setLineDash([4, 3]);
  pen.strokeRect(left - 2, top - 2, width + 4, height + 4);
  pen.setLineDash([]);
}

function ring(pen, x, y, radius, colour) {
  for (const [strokeStyle, lineWidth] of [["#000", 5], [colour, 2]]) {
    Object.assign(pen, { strokeStyle, lineWidth });
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.stroke();
  }
}

function nameAbove(pen, shape, camera, colour, taken) {
  const [width, height] = shape.nameRoom.map((size) => size * camera.zoom);
  if (height < LINE) return;
  const { left, top } = onScreen(shape, camera);
  const [x, y] = [Math.max(left, 4), top - NAME_HEIGHT / 2 - 1];
  const text = shortened(pen, shape.prop.name, left + width - x);
  if (meetsAny(taken, { left: x, y, width: pen.measureText(text).width }, LINE)) return;
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

const meetsAny = (taken, { left, y, width }, height) =>
  taken.some((other) => left < other.left + other.width && other.left < left + width && Math.abs(y - other.y) < height);

function shortened(pen, text, room) {
  const { width } = pen.measureText(text);
  if (width <= room) return text;
  const letters = [...text];
  const kept = Math.floor((letters.length * room) / width) - 1;
  return kept > 1 ? `${letters.slice(0, kept).join("")}…` : "";
}

/** Text on a dark plate, centred on (x, y) and kept on the screen. A `shy` one gives way to those `taken`. */
function tag(pen, camera, whole, x, y, colour, taken, shy = false) {
  const text = shortened(pen, whole, camera.width - 20);
  const [width, height] = [pen.measureText(text).width + 10, LINE + 4];
  const left = Math.min(Math.max(x - width / 2, 2), camera.width - width - 2);
  if (shy && meetsAny(taken, { left, y, width }, height)) return;
  taken.push({ left, y, width });
  pen.fillStyle = "#14171de6";
  pen.beginPath();
  pen.roundRect(left, y - height / 2, width, height, 4);
  pen.fill();
  pen.fillStyle = colour;
  pen.fillText(text, left + 5, y + 0.5);
}
