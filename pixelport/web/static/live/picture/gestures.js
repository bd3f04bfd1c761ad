// Turns a mouse, a wheel and fingers into pan, zoom, tap and hover.
//
// The picture fills much of the page, so it must not trap someone who only wants to scroll past:
// while the whole rig is in view, a swipe or a turn of the wheel that could scroll the page does.

const TAP_SLOP = 6; // screen pixels that a tap may wander
const WHEEL_LINE = 16;

/** `on` has pan(dx, dy), zoom(factor, x, y), tap(x, y, byFinger), hover(x, y) and isZoomed(). */
export function followGestures(element, on) {
  const pointers = new Map();
  let travel = 0;

  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, placeOf(event));
    travel = pointers.size > 1 ? Infinity : 0;
  });

  element.addEventListener("pointermove", (event) => {
    const [x, y] = placeOf(event);
    if (!pointers.has(event.pointerId)) return event.pointerType === "mouse" && on.hover(x, y);
    const [fromX, fromY] = pointers.get(event.pointerId);
    pointers.set(event.pointerId, [x, y]);
    travel += Math.hypot(x - fromX, y - fromY);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const apart = (atX, atY) => Math.max(Math.hypot(atX - other[0], atY - other[1]), 1);
      on.zoom(apart(x, y) / apart(fromX, fromY), (fromX + other[0]) / 2, (fromY + other[1]) / 2);
    }
    if (travel > TAP_SLOP) on.pan((x - fromX) / pointers.size, (y - fromY) / pointers.size);
  });

  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => pointers.delete(event.pointerId));
  }
  // On the click and not on the finger's lift: Explain opens over the page, and would take the click.
  element.addEventListener("click", (event) => {
    if (travel <= TAP_SLOP) on.tap(...placeOf(event), event.pointerType === "touch");
  });
  element.addEventListener("pointerleave", () => on.hover(NaN, NaN));

  const pinchIsOurs = (event) => event.touches.length > 1 && event.cancelable && event.preventDefault();
  element.addEventListener("touchmove", pinchIsOurs, { passive: false });

  element.addEventListener(
    "wheel",
    (event) => {
      const turn = event.deltaY * (event.deltaMode ? WHEEL_LINE : 1);
      // A trackpad's pinch comes as a wheel with Ctrl, in small steps.
      if (!event.ctrlKey && !on.isZoomed() && (turn > 0 || scrollY > 0)) return;
      event.preventDefault();
      const step = Math.min(Math.max(-turn * (event.ctrlKey ? 0.01 : 0.003), -0.5), 0.5);
      on.zoom(Math.exp(step), ...placeOf(event));
    },
    { passive: false },
  );
}
