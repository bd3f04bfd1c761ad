// The one store: all that the page knows of the server, and what several panels share.
//
// Read `x.value`, and `x.watch(callback)` to be called on each change. A control draws itself from
// here, never from what was clicked, so that it cannot show a state that the server does not have.

class Shared {
  #watchers = [];

  constructor(value) {
    this.value = value;
  }

  set(value) {
    this.value = value;
    for (const watcher of this.#watchers) watcher(value);
  }

  watch(watcher) {
    this.#watchers.push(watcher);
  }
}

/** "connecting", "online", "offline" or "locked". Set only when it changes. */
export const link = new Shared("connecting");
/** The answer of /api/status, twice a second; null before the first. */
export const status = new Shared(null);
/** The answer of /api/layout; null before the first. */
export const layout = new Shared(null);
/** Set again after a refused change, so that each control goes back to it. */
export const controls = new Shared({ master: 1, blackout: false, pattern: null });
/** `{output, pixel}`, with the pixel counted from 1 along the output; or null. */
export const selection = new Shared(null);
/** `{tab, found}`: set it to have a tab open and show something. See shell/search.js. */
export const revealed = new Shared(null);

export const outputNamed = (name) => layout.value?.outputs.find((each) => each.name === name);

// For the Show tab. Each is null until show/feeds.js has its first answer.

/** `playback` of /api/status, or the newer answer to a change. */
export const playback = new Shared(null);
/** The zones of /api/status, or the newer answer to a change. */
export const zones = new Shared(null);
/** The answer of /api/zones, for each zone's strings and own look. */
export const zoneFacts = new Shared(null);
/** The answers of /api/looks, /api/files, /api/schedule and /api/recording. */
export const looks = new Shared(null);
export const folder = new Shared(null);
export const schedule = new Shared(null);
export const recording = new Shared(null);
/** The server's events, the oldest first. */
export const events = new Shared(null);
/** The files that this page is sending, or failed to: see show/uploads.js. */
export const uploads = new Shared([]);
