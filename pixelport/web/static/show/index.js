// The Show tab: what plays, the files, the zones, the week and what has happened.
//
// Each panel is a module that exports its element and draws itself from the store. feeds.js keeps
// the store true, and is the way by which a panel changes anything.

import { backupPanel } from "../setup/backup.js";
import { byId, fill, h } from "../shared/dom.js";
import { eventsPanel } from "./events.js";
import { filesPanel } from "./files.js";
import { keepPanel } from "./keep.js";
import { playerPanel } from "./player.js";
import { weekPanel } from "./week.js";
import { zonesPanel } from "./zones.js";

export { enter, leave, poll } from "./feeds.js";

/** On a phone the panels make one long column. */
function jump([title, panel]) {
  panel.tabIndex = -1;
  const onclick = () => {
    panel.scrollIntoView();
    panel.focus({ preventScroll: true });
  };
  return h("button", { onclick }, title);
}

fill(
  byId("show"),
  playerPanel,
  h("nav.jumps", { "aria-label": "Go to" }, Object.entries({ Looks: zonesPanel, Schedule: weekPanel, Events: eventsPanel, Record: keepPanel, Backup: backupPanel }).map(jump)),
  h("div.show-pair", filesPanel, zonesPanel),
  weekPanel,
  h("div.show-pair", eventsPanel, h("div.column", keepPanel, backupPanel)),
);
