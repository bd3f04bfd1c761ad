// Which part of the picture is on the screen. No DOM here.
//
// A point of the rig at (x, y) is on the screen at (x * zoom + dx, y * zoom + dy). At zoom 1 the
// whole rig is in view, and the picture can never be dragged out of sight.

const clamp = (number, low, high) => Math.min(Math.max(number, low), high);

export class Camera {
  zoom = 1;
  dx = 0;
  dy = 0;
  width = 1;
  height = 1;
  closest = 1;

  /** Keeps looking at the same part of the picture. */
  resize(width, height) {
    this.dx *= width / this.width;
    this.dy *= height / this.height;
    Object.assign(this, { width, height });
    this.zoomAt(1, width / 2, height / 2);
  }

  toScreen(x, y) {
    return [x * this.zoom + this.dx, y * this.zoom + this.dy];
  }

  toRig(x, y) {
    return [(x - this.dx) / this.zoom, (y - this.dy) / this.zoom];
  }

  /** Whether any of a box of the rig is in view, or within `slack` screen pixels of it. */
  sees({ left, top, width, height }, slack) {
    const [x, y] = this.toScreen(left, top);
    const [right, bottom] = [x + width * this.zoom, y + height * this.zoom];
    return right > -slack && bottom > -slack && x < this.width + slack && y < this.height + slack;
  }

  pan(dx, dy) {
    // Zoomed in, a corner of the rig may come to the middle.
    const slack = Math.min(this.zoom - 1, 1) / 2;
    const within = (offset, size) => clamp(offset, size * (1 - this.zoom - slack), size * slack);
    this.dx = within(this.dx + dx, this.width);
    this.dy = within(this.dy + dy, this.height);
  }

  /** What is at the screen's (x, y) stays there. */
  zoomAt(factor, x, y) {
    const [atX, atY] = this.toRig(x, y);
    this.zoom = clamp(this.zoom * factor, 1, this.closest);
    this.#put(atX, atY, x, y);
  }

  /** Fills most of the screen with a box of the rig, but comes no closer than `closest`. */
  frame({ left, top, width, height }, closest = this.closest) {
    const fitting = 0.8 * Math.min(this.width / width, this.height / height);
    this.zoom = clamp(Math.min(fitting, closest), 1, this.closest);
    this.#put(left + width / 2, top + height / 2, this.width / 2, this.height / 2);
  }

  /** Pans as little as brings a point of the rig well into view. */
  include(x, y) {
    const [atX, atY] = this.toScreen(x, y);
    const edge = Math.min(24, this.width / 4, this.height / 4);
    this.#put(x, y, clamp(atX, edge, this.width - edge), clamp(atY, edge, this.height - edge));
  }

  #put(rigX, rigY, screenX, screenY) {
    const [x, y] = this.toScreen(rigX, rigY);
    this.pan(screenX - x, screenY - y);
  }
}
