// Switches tabs, and keeps the store fed while the page is in sight.
//
// A tab is a folder. Its index.js fills the element with the tab's id, and may export:
//   enter()        called when the tab comes into view, and again when the server is back
//   leave()        called when it goes out of view
//   poll()         awaited beside each status, only while the tab is in view
//   reveal(found)  shows what the search found; see shell/search.js

import * as live from "./live/index.js";
import * as setup from "./setup/index.js";
import { PROMPT_MS, call, get } from "./shared/api.js";
import { pollControls } from "./shared/controls.js";
import { byId, setStyle, setText } from "./shared/dom.js";
import { layout, link, revealed, status } from "./shared/store.js";
import "./shell/connection.js";
import { askForToken } from "./shell/login.js";
import "./shell/masters.js";
import "./shell/notices.js";
import "./shell/search.js";
import "./shell/showing.js";
import * as show from "./show/index.js";

const TABS = { live, show, setup };
const POLL_MS = 500;
const LAYOUT_TIMEOUT_MS = 60_000;

const scrolls = new Map(); // where each tab was left
let current = null;
let loading = null;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function showTab() {
  const asked = location.hash.slice(1).split("/")[0];
  const name = Object.hasOwn(TABS, asked) ? asked : "live";
  if (TABS[name] === current) return;
  current?.leave?.();
  scrolls.set(current, scrollY);
  current = TABS[name];
  for (const each of Object.keys(TABS)) {
    byId(each).hidden = each !== name;
    byId(`tab-${each}`).setAttribute("aria-current", each === name ? "page" : "false");
  }
  scrollTo(0, scrolls.get(current) ?? 0);
  current.enter?.();
}

function setLink(state) {
  const before = link.value;
  if (state === before) return;
  link.set(state);
  if (state === "online" && before !== "connecting") current.enter?.();
}

async function poll() {
  const takeControls = pollControls();
  const asked = [call("GET", "/api/status", null, PROMPT_MS), get("/api/layout/id"), current.poll?.()];
  const [state, { id }] = await Promise.all(asked);
  status.set(state);
  takeControls(state.controls);
  setLink("online");
  if (id !== layout.value?.id && !loading) loading = loadLayout().finally(() => (loading = null));
}

/** Beside the polls, and with patience: a large rig's layout is megabytes, perhaps over poor Wi-Fi. */
async function loadLayout() {
  const answer = await call("GET", "/api/layout", null, LAYOUT_TIMEOUT_MS).catch(() => null);
  if (answer) layout.set(answer);
}

async function keepPolling() {
  for (;;) {
    try {
      if (!document.hidden) await poll();
    } catch (error) {
      if (error.status === undefined) reportError(error);
      setLink(error.status === 401 ? "locked" : "offline");
      if (error.status === 401) {
        await askForToken();
        continue;
      }
    }
    await pause(POLL_MS);
  }
}

status.watch(({ name, version }) => {
  setText(byId("server-name"), name);
  byId("server-name").title = `pixelport ${version}`;
  document.title = `${name} · pixelport`;
});

revealed.watch(({ tab, found }) => {
  if (TABS[tab] !== current) location.hash = tab;
  showTab();
  current.reveal?.(found);
});

// What sticks or scrolls below the bar needs its height, which changes with the banners.
new ResizeObserver(() => {
  setStyle(document.documentElement, { "--top": `${byId("top").offsetHeight}px` });
}).observe(byId("top"));

addEventListener("hashchange", showTab);
showTab();
keepPolling();
