// Keeps the Show tab's part of the store true while the tab is in view, and sends its changes.
//
// An answer to a change goes into the store at once. A reading that was asked for before that
// answer came is dropped, or the control would flick back for a moment.

import { call, get } from "../shared/api.js";
import { toast } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import * as store from "../shared/store.js";

// Long enough for the server to check a sequence on a slow card.
const CHANGE_TIMEOUT_MS = 15_000;
// For what changes with no event to tell of it, such as a file that is copied in.
const SELDOM_MS = 5000;
// The events after which all is read again. Not just any: a flapping sender makes many a second.
const STIRRING = /^(file-|look-|recording-|reloaded|server-started|state-restored)/;
const KEPT_EVENTS = 500;
const MOST_WEEKS = 520;

// Tells which of two things came first, which a browser's coarse clock may not.
let stamps = 0;
const stamp = () => ++stamps;

class Feed {
  #changedAt = 0;
  #dueAt = 0;
  #readings = 0;

  /** Without `read`, it is fed from the status. */
  constructor(shared, read, everyMs = () => SELDOM_MS) {
    Object.assign(this, { shared, read, everyMs });
  }

  offer(value, askedAt) {
    if (askedAt > this.#changedAt) this.shared.set(value);
  }

  take(value) {
    this.#changedAt = stamp();
    this.shared.set(value);
  }

  /** Resolves to whether the server agreed. `merge` makes the store's value from its answer. */
  async change(method, route, body, merge = (answer) => answer) {
    try {
      this.take(merge(await ask(method, route, body)));
      return true;
    } catch (error) {
      if (error.status === undefined) throw error;
      toast(sentence(error.message));
      return false;
    }
  }

  /** Reads again now, and drops what a reading under way brings. */
  refresh() {
    this.#changedAt = stamp();
    return this.#readNow();
  }

  readSoon() {
    this.#dueAt = 0;
  }

  readIfDue() {
    if (!this.#readings && performance.now() >= this.#dueAt) this.#readNow();
  }

  async #readNow() {
    const askedAt = stamp();
    this.#readings += 1;
    this.#dueAt = performance.now() + this.everyMs();
    const value = await this.read().catch(() => null);
    this.#readings -= 1;
    // That the server is away is for the bar to say.
    if (value) this.offer(value, askedAt);
    else this.readSoon();
  }
}

export const ask = (method, route, body) => call(method, route, body, CHANGE_TIMEOUT_MS);
export const routeOf = (kind, name) => `/api/${kind}/${encodeURIComponent(name)}`;

let weeksAhead = 0;
let statusAskedAt = Infinity;
let lastStatus = null;

const NAMES = new Intl.Collator("en", { numeric: true });

/** An answer of /api/files, with song 2 before song 10. */
export const inOrder = (folder) => ({ ...folder, files: folder.files.sort((a, b) => NAMES.compare(a.name, b.name)) });

async function readEvents() {
  const known = store.events.value ?? [];
  const { events } = await get(`/api/events?after=${known.at(-1)?.number ?? 0}`);
  if (events.some(({ code }) => STIRRING.test(code))) for (const feed of readFeeds) feed.readSoon();
  return known.length && !events.length ? known : [...known, ...events].slice(-KEPT_EVENTS);
}

export const feeds = {
  playback: new Feed(store.playback),
  zones: new Feed(store.zones),
  zoneFacts: new Feed(store.zoneFacts, () => get("/api/zones")),
  looks: new Feed(store.looks, () => get("/api/looks")),
  folder: new Feed(store.folder, () => get("/api/files").then(inOrder)),
  schedule: new Feed(store.schedule, () => get(`/api/schedule?week=${weeksAhead}`)),
  recording: new Feed(store.recording, () => get("/api/recording"), () => (store.recording.value?.recording ? 0 : SELDOM_MS)),
  events: new Feed(store.events, readEvents),
};
const readFeeds = Object.values(feeds).filter(({ read }) => read);

/** With 0, it goes back to this week. */
export function turnWeek(by) {
  weeksAhead = by && Math.max(-MOST_WEEKS, Math.min(MOST_WEEKS, weeksAhead + by));
  feeds.schedule.refresh();
}

export function enter() {
  feeds.events.take(null); // the server may have restarted, and numbers them anew
  for (const feed of readFeeds) feed.refresh();
}

export function leave() {
  statusAskedAt = Infinity;
}

/** Returns at once: a slow card must not hold up the status, which would look like being offline. */
export function poll() {
  statusAskedAt = stamp();
  for (const feed of readFeeds) feed.readIfDue();
}

store.status.watch((status) => {
  const hasRestarted = status.uptime_s < lastStatus?.uptime_s;
  if (hasRestarted) feeds.events.take(null);
  if (hasRestarted || status.events !== lastStatus?.events) feeds.events.readSoon();
  lastStatus = status;
  feeds.playback.offer(status.playback, statusAskedAt);
  if (status.looks) feeds.zones.offer(status.looks, statusAskedAt);
});
