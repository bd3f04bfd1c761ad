// The pages of Setup that are not a table's form, by the name that they are opened with.

import { backupPage } from "./backup.js";
import { outputsPage } from "./editor.js";
import { donePage, startPage, stripPage } from "./start.js";
import { xlightsPage } from "./xlights.js";

export const PAGES = {
  outputs: outputsPage,
  start: startPage,
  strip: stripPage,
  done: donePage,
  xlights: xlightsPage,
  backup: backupPage,
};

/** Those that edit the draft, and so are drawn again when the file changes. */
export const EDITORS = ["outputs", "strip"];
