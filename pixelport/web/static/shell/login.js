// Asks for the token, and forgets it again.

import { forgetToken, get, hasToken, setToken } from "../shared/api.js";
import { byId } from "../shared/dom.js";
import { link } from "../shared/store.js";

const dialog = byId("login");

dialog.querySelector("form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const typed = byId("token").value.trim();
  try {
    if (!/^[ -~]+$/.test(typed)) throw new Error("A token has only ASCII characters.");
    setToken(typed);
    await get("/api/controls");
    byId("token").value = byId("login-error").textContent = "";
    dialog.close();
  } catch (error) {
    if (error.status === 401) forgetToken();
    byId("login-error").textContent = error.status === 401 ? "That token is wrong." : error.message;
  }
});

export function askForToken() {
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}

link.watch((state) => (byId("sign-out").hidden = state === "locked" || !hasToken()));
byId("sign-out").addEventListener("click", () => {
  // On a phone it is beside the search, and the token may be indoors.
  if (!confirm("Sign out? You will need the token to sign in again.")) return;
  forgetToken();
  location.reload(); // which also takes all that the page has read off the screen
});
