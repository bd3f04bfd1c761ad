// The picture of the whole rig: joins the arrangement, the camera and the painter to the page.
//
// Each change only marks what it outdates, and one animation frame then does the least that it must.

import { byId, setText } from "../../shared/dom.js";
import { counted } from "../../shared/format.js";
import { pickPixel, pickedPixel, propAt, props } from "../../shared/props.js";
import { layout, selection, status } from "../../shared/store.js";
import { arrange, boxAround } from "./arrange.js";
import { Camera } from "./camera.js";
import { followGestures } from "./gestures.js";
import { drawOverlay } from "./overlay.js";
import { LARGEST_DOT, Painter, dotSize } from "./painter.js";
import { nearest, neighbour } from "./picking.js";

// Each costs time in every frame, and past this many the eye gains little.
const MOST_TEXELS = 1_400_000;
const CLOSEST_ZOOM = 500;
const ZOOM_STEP = 1.6;
const PAN_STEP = 60;
// In screen pixels: how far a click may miss, and the pitch at which a found pixel is shown.
const [MOUSE_REACH, FINGER_REACH] = [16, 32];
const FOUND_PITCH = 14;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const stage = byId("stage");
const [lights, overlay] = [byId("stage-lights"), byId("stage-overlay")];
const pen = lights.getContext("2d", { alpha: false });
const camera = new Camera();
const marks = { picked: -1, hovered: -1, withNames: false, failing: new Set() };
const outdated = new Set(); // of "aim", "lights" and "overlay"
let rig = null;
let painter = null;
let colours = new Uint8Array(0);
let chosen = null; // a flag for each pixel that the search found
let isRequested = false;

function outdate(...parts) {
  for (const part of parts) outdated.add(part);
  if (isRequested) return;
  isRequested = true;
  requestAnimationFrame(() => {
    isRequested = false;
    draw();
  });
}

function draw() {
  if (!rig) return;
  if (outdated.has("aim")) painter.aim(rig, camera);
  if (outdated.has("lights")) pen.putImageData(painter.paint(colours, chosen), 0, 0);
  if (outdated.has("overlay")) drawOverlay(overlay, rig, camera, marks);
  outdated.clear();
}

/** Call it from an animation frame: it draws at once. */
export function showPicture(frame) {
  colours = frame;
  outdated.add("lights");
  draw();
}

function viewChanged() {
  stage.classList.toggle("zoomed", camera.zoom > 1);
  byId("zoom-out").ariaDisabled = byId("zoom-fit").ariaDisabled = camera.zoom === 1;
  byId("zoom-in").ariaDisabled = camera.zoom === camera.closest;
  marks.hovered = -1;
  outdate("aim", "lights", "overlay");
}

function rearrange(isNewRig) {
  const { clientWidth: width, clientHeight: height } = stage;
  if (isNewRig) rig = null;
  if (!width || !height || !layout.value) return;
  const density = Math.min(devicePixelRatio, Math.sqrt(MOST_TEXELS / (width * height)));
  if (rig && width === camera.width && height === camera.height && density === painter.density) return;
  rig = arrange(props(), width, height);
  const finest = rig.shapes.reduce((least, { pitch }) => Math.min(least, pitch), Infinity);
  camera.closest = Math.min(Math.max((2 * LARGEST_DOT) / finest, 4), CLOSEST_ZOOM);
  camera.resize(width, height);
  const sized = (scale) => ({ width: Math.round(width * scale), height: Math.round(height * scale) });
  Object.assign(lights, sized(density));
  Object.assign(overlay, sized(devicePixelRatio));
  painter = new Painter(lights.width, lights.height, density);
  followSelection();
  draw(); // a resized canvas is blank
}

function followSelection() {
  marks.picked = pickedPixel();
  if (hasPlace(marks.picked)) camera.include(rig.x[marks.picked], rig.y[marks.picked]);
  viewChanged();
}

const hasPlace = (pixel) => Number.isFinite(rig?.x[pixel]);

/** Where a pixel of the frame is in the window, as [x, y]; null if it has no place. */
export function placeInWindow(pixel) {
  rearrange(false);
  if (!hasPlace(pixel)) return null;
  const { left, top } = stage.getBoundingClientRect();
  const [x, y] = camera.toScreen(rig.x[pixel], rig.y[pixel]);
  return [left + x, top + y];
}

/** Zooms to some pixels of the frame. With a `title`, all others are dimmed until that is dismissed. */
export function showPixels(pixels, title = "") {
  rearrange(false);
  if (!rig) return;
  choose(title && pixels.length ? pixels : null, title);
  const box = boxAround(pixels.length, (at) => rig.x[pixels[at]], (at) => rig.y[pixels[at]]);
  if (box) camera.frame(box, FOUND_PITCH / rig.shapes[propAt(pixels[0]).number].pitch);
  viewChanged();
}

function choose(pixels, title) {
  chosen = pixels && new Uint8Array(colours.length / 3);
  for (const pixel of pixels ?? []) chosen[pixel] = 1;
  byId("stage-found").hidden = !chosen;
  setText(byId("stage-found").firstChild, title ?? "");
  outdate("lights");
}

function zoom(factor, x = camera.width / 2, y = camera.height / 2) {
  camera.zoomAt(factor, x, y);
  viewChanged();
}

/** Buttons and keys zoom on the picked pixel, where there is one. */
function zoomOnPicked(factor) {
  const { picked } = marks;
  if (hasPlace(picked)) camera.include(rig.x[picked], rig.y[picked]);
  zoom(factor, ...(hasPlace(picked) ? camera.toScreen(rig.x[picked], rig.y[picked]) : []));
}

function pan(dx, dy) {
  camera.pan(dx, dy);
  viewChanged();
}

function showAll() {
  choose(null);
  zoom(0);
}

function pixelAt(x, y, reach) {
  if (!rig || Number.isNaN(x)) return -1;
  const widest = rig.shapes.reduce((most, { pitch }) => Math.max(most, dotSize(pitch, camera.zoom)), reach);
  return nearest(rig, ...camera.toRig(x, y), widest / camera.zoom);
}

/** The pixel that a key moves to: undefined for a key that is not for picking, and -1 for none. */
function pixelAfter(key) {
  const { picked } = marks;
  const prop = picked < 0 ? null : propAt(picked);
  const startOf = (step) => props().at((prop ? prop.number + step : Math.min(step, 0)) % props().length).start;
  if (key === "PageDown" || key === "PageUp") return startOf(key === "PageDown" ? 1 : -1);
  if (!(key in ARROWS) && !["Home", "End", "Enter", " "].includes(key)) return undefined;
  if (!prop) return camera.zoom > 1 ? pixelAt(camera.width / 2, camera.height / 2, Infinity) : 0;
  const last = prop.start + prop.string.pixels - 1;
  if (!(key in ARROWS)) return { Home: prop.start, End: last }[key] ?? picked;
  const [dx, dy] = ARROWS[key];
  // A strip's rows are only its wrapping, so it is walked along the wire.
  const alongWire = !hasPlace(picked) || (dx && !prop.string.points);
  return alongWire ? Math.min(picked + dx + dy, rig.x.length - 1) : neighbour(rig, picked, dx, dy);
}

stage.addEventListener("keydown", (event) => {
  const { key } = event;
  if (!rig || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.shiftKey && key in ARROWS) pan(...ARROWS[key].map((sign) => -sign * PAN_STEP));
  else if (key === "+" || key === "=") zoomOnPicked(ZOOM_STEP);
  else if (key === "-") zoomOnPicked(1 / ZOOM_STEP);
  else if (key === "0") showAll();
  else {
    const pixel = pixelAfter(key);
    if (pixel === undefined) return;
    if (pixel >= 0) pickPixel(pixel);
  }
  event.preventDefault();
});

followGestures(stage, {
  pan,
  zoom,
  isZoomed: () => camera.zoom > 1,
  tap(x, y, byFinger) {
    const pixel = pixelAt(x, y, byFinger ? FINGER_REACH : MOUSE_REACH);
    if (pixel >= 0) pickPixel(pixel);
  },
  hover(x, y) {
    const pixel = pixelAt(x, y, MOUSE_REACH);
    if (pixel === marks.hovered) return;
    marks.hovered = pixel;
    outdate("overlay");
  },
});

new ResizeObserver(() => rearrange(false)).observe(stage);
addEventListener("resize", () => rearrange(false)); // the window may have moved to a denser screen

layout.watch(({ pixels }) => {
  colours = new Uint8Array(3 * pixels);
  choose(null);
  setText(byId("stage-facts"), `${counted(pixels, "pixel")} in ${counted(props().length, "prop")}, as sent`);
  rearrange(true);
});
selection.watch(followSelection);
status.watch(({ outputs }) => {
  const failing = outputs.filter(({ state }) => state === "error" || state === "stalled").map(({ name }) => name);
  if (failing.length === marks.failing.size && failing.every((name) => marks.failing.has(name))) return;
  marks.failing = new Set(failing);
  outdate("overlay");
});

byId("zoom-in").addEventListener("click", () => zoomOnPicked(ZOOM_STEP));
byId("zoom-out").addEventListener("click", () => zoomOnPicked(1 / ZOOM_STEP));
byId("zoom-fit").addEventListener("click", showAll);
byId("stage-found").addEventListener("click", showAll);
byId("stage-names").addEventListener("click", ({ currentTarget }) => {
  currentTarget.ariaPressed = marks.withNames = !marks.withNames;
  outdate("overlay");
});
