// Finds the pixel that a pointer or an arrow key means. No DOM here.
//
// Pixels are numbered as in a frame, from 0. -1 is none.

/** The pixel nearest to a point of the rig, if one is within `reach`. */
export function nearest({ x, y, shapes }, atX, atY, reach) {
  let [best, shortest] = [-1, reach ** 2];
  for (const { box, prop } of shapes) {
    const outX = Math.max(box.left - atX, atX - box.left - box.width, 0);
    const outY = Math.max(box.top - atY, atY - box.top - box.height, 0);
    if (outX ** 2 + outY ** 2 > shortest) continue;
    for (let pixel = prop.start, stop = pixel + prop.string.pixels; pixel < stop; pixel++) {
      const distance = (x[pixel] - atX) ** 2 + (y[pixel] - atY) ** 2;
      if (distance < shortest) [best, shortest] = [pixel, distance];
    }
  }
  return best;
}

/** The next pixel in the direction (dx, dy). One that is straight ahead goes before a nearer one aside. */
export function neighbour({ x, y }, from, dx, dy) {
  let [best, shortest] = [-1, Infinity];
  for (let pixel = 0; pixel < x.length; pixel++) {
    const ahead = (x[pixel] - x[from]) * dx + (y[pixel] - y[from]) * dy;
    const aside = Math.abs((x[pixel] - x[from]) * dy + (y[pixel] - y[from]) * dx);
    if (ahead > aside / 4 && ahead + 2 * aside < shortest) [best, shortest] = [pixel, ahead + 2 * aside];
  }
  return best;
}
