// Lets another tab open a table in Setup, without importing all of it.

export const REVEAL = "setup-reveal";

/** `target` is a path such as `["look", 0]` or `["playback"]`, or a page's name. */
export function revealInSetup(target) {
  location.hash = "#setup";
  dispatchEvent(new CustomEvent(REVEAL, { detail: target }));
}
