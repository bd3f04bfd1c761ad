// Switches tabs, and keeps the store fed while the page is in sight.
//
// A tab is a folder. Its index.js fills the element with the tab's id, and may export:
//   enter()        called when the tab comes into view, and again when the server is back
//   leave()        called when it goes out of view
//   poll()         awaited beside each status, only while the tab is in view
//   reveal(found)  shows what the search found; see shell/search.js

import * as live from "./live/index.js";
import * as setup from "./setup/index.js";
import { get } from "./shared/api.js";
import { pollControls } from "./shared/controls.js";
import { byId, setText } from "./shared/dom.js";
import { layout, link, status } from "./shared/store.js";
import { askForToken } from "./shell/login.js";
import "./shell/masters.js";
import "./shell/notices.js";
import * as show from "./show/index.js";

const TABS = { live, show, setup };
const POLL_MS = 500;
const LINK_WORDS = { online: "Online", offline: "Offline", locked: "Locked" };

let current = null;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function showTab() {
  const asked = location.hash.slice(1).split("/")[0];
  const name = Object.hasOwn(TABS, asked) ? asked : "live";
  if (TABS[name] === current) return;
  current?.leave?.();
  current = TABS[name];
  for (const each of Object.keys(TABS)) {
    byId(each).hidden = each !== name;
    byId(`tab-${each}`).setAttribute("aria-current", each === name ? "page" : "false");
  }
  current.enter?.();
}

function setLink(state) {
  const before = link.value;
  if (state === before) return;
  link.set(state);
  setText(byId("link"), LINK_WORDS[state]);
  byId("link").className = `state ${state === "online" ? "ok" : "bad"}`;
  document.body.classList.toggle("stale", state !== "online");
  if (state === "online" && before !== "connecting") current.enter?.();
}

async function poll() {
  const takeControls = pollControls();
  const [state] = await Promise.all([get("/api/status"), current.poll?.()]);
  status.set(state);
  takeControls(state.controls);
  if (!layout.value) layout.set(await get("/api/layout"));
  setLink("online");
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

addEventListener("hashchange", showTab);
showTab();
keepPolling();
