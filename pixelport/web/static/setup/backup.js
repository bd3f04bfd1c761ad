// Backup and restore, as a page of Setup and as a panel of the Show tab.

import { download, get, upload } from "../shared/api.js";
import { h, panel } from "../shared/dom.js";
import { Review, fileButton, outline } from "./review.js";

const LARGEST_MB = 64;

export const backupPanel = panel("backup", "Backup", h("fieldset.body", controls({})));

export const backupPage = (view) => ({ title: "Backup and restore", body: h("div.prose", controls(view)) });

/** `obstacle()` says why the config may not be replaced now, and `reread()` follows a restore. */
function controls({ obstacle, reread }) {
  const review = new Review();
  const send = (file, query) => (options) => upload("POST", `/api/restore${query}`, file, options);

  async function save() {
    review.clear();
    // The store's status may be from before an import that has just renamed the server.
    const made = await review.ask("Making the backup…", () => Promise.all([download("/api/backup"), get("/api/status")]));
    if (made) offer(...made);
  }

  async function check(file) {
    review.clear();
    if (file.size > LARGEST_MB * 1e6) return review.refuse(`${file.name} is larger than the limit of ${LARGEST_MB} MB.`);
    const found = await review.ask("Checking the backup…", send(file, "?dry_run=true"), { retry: () => check(file) });
    if (!found) return;
    const when = Date.parse(found.made) && new Date(found.made).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    const about = h("p", h("b", `A backup of ${found.name ?? "a server"}${when ? `, from ${when}` : ""}.`), " It replaces the config, the layout, the captured looks and what the zones and the master are set to.");
    review.show([about, outline(found)], ["Restore this backup", () => restore(file)], ["Cancel", () => review.clear()]);
  }

  async function restore(file) {
    if (obstacle?.()) return review.refuse(obstacle());
    const done = await review.ask("Restoring…", send(file, ""), { saves: true });
    if (!done) return;
    reread?.();
    const told = h("p", h("b", "Restored."), " What it replaced is kept on the server, as before-restore.zip.");
    review.show([told, outline(done)], ["Done", () => review.clear()], ["Undo…", undo]);
  }

  async function undo() {
    const file = await review.ask("Fetching what it replaced…", () => download("/api/backup/before-restore"));
    if (file) check(file);
  }

  return h(
    "div.stack",
    h("p.hint", "A backup holds the config, the layout, captured looks and the zones' state. It holds no passwords, sequences or songs. A restore changes no pin, device or path."),
    h("div.offers", h("button", { onclick: save }, "Download backup"), fileButton("Restore…", { accept: ".zip" }, ([file]) => check(file))),
    review.element,
  );
}

function offer(file, { name }) {
  const server = name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 60);
  const href = URL.createObjectURL(file);
  h("a", { href, download: `${server}-backup-${new Date().toLocaleDateString("sv")}.zip` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
