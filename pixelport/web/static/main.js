// Switches views, and keeps the panels fed while the page is in sight.

import { get } from "./api.js";
import { pollControls } from "./controls.js";
import { byId, h, setText, update } from "./dom.js";
import { refreshExplanation } from "./explain.js";
import { sentence } from "./format.js";
import { askForToken } from "./login.js";
import { showPicture } from "./preview.js";
import { openSetup } from "./setup.js";
import { layout, status } from "./store.js";
import { Stream } from "./stream.js";
import { refreshUniverses } from "./universes.js";
import "./graphs.js";
import "./order.js";
import "./patterns.js";
import "./playback.js";
import "./supplies.js";
import "./tables.js";

const POLL_MS = 500;

const stream = new Stream(showPicture);
const inSetup = () => location.hash === "#setup";
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function showView() {
  for (const [view, shown] of [["live", !inSetup()], ["setup", inSetup()]]) {
    byId(view).hidden = !shown;
    byId(`tab-${view}`).setAttribute("aria-current", shown ? "page" : "false");
  }
  if (inSetup()) openSetup();
  followVisibility();
}

function followVisibility() {
  if (document.hidden || inSetup()) stream.close();
  else if (status.value) stream.open();
}

function showLink(text, tone) {
  setText(byId("link"), text);
  byId("link").className = `state ${tone}`;
  document.body.classList.toggle("stale", tone !== "ok");
}

status.watch(({ name, version, notices }) => {
  setText(byId("server-name"), name);
  byId("server-name").title = `pixelport ${version}`;
  document.title = `${name} · pixelport`;
  const item = ({ code, text }) => h("li.notice", h("code", code), h("span", sentence(text)));
  update(byId("notices"), notices.map(item));
});

async function poll() {
  const takeControls = pollControls();
  const live = inSetup() ? [] : [refreshUniverses(), refreshExplanation()];
  const [state] = await Promise.all([get("/api/status"), ...live]);
  status.set(state);
  takeControls(state.controls);
  if (!layout.value && !inSetup()) layout.set(await get("/api/layout"));
  showLink("Online", "ok");
  followVisibility();
}

async function keepPolling() {
  for (;;) {
    try {
      if (!document.hidden) await poll();
    } catch (error) {
      if (error.status === undefined) reportError(error);
      stream.close();
      showLink(error.status === 401 ? "Locked" : "Offline", "bad");
      if (error.status === 401) {
        await askForToken();
        showView();
        continue;
      }
    }
    await pause(POLL_MS);
  }
}

addEventListener("hashchange", showView);
document.addEventListener("visibilitychange", followVisibility);
showView();
keepPolling();
