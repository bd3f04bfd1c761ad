// Says when the server cannot be reached, and stops the controls from pretending otherwise.

import { byId, setText } from "../shared/dom.js";
import { link, status } from "../shared/store.js";

const WORDS = { online: "Online", offline: "Offline", locked: "Locked" };

let heardAt = null;

status.watch(() => (heardAt = new Date()));
link.watch((state) => {
  const isOnline = state === "online";
  setText(byId("link"), WORDS[state]);
  byId("link").className = `state ${isOnline ? "ok" : "bad"}`;
  document.body.classList.toggle("stale", !isOnline);
  byId("show").inert = !isOnline;
  byId("offline").hidden = state !== "offline";
  setText(byId("offline-text"), heardAt ? `No answer since ${heardAt.toLocaleTimeString()}.` : "The server does not answer.");
});
