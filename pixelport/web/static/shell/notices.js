// The server's standing notices, on every tab: their counts and the worst in the bar, all on a press.
//
// They have a line of their own, so that one which comes or goes moves nothing under a finger.

import { byId, h, update } from "../shared/dom.js";
import { counted, sentence } from "../shared/format.js";
import { status } from "../shared/store.js";

// The worst first.
const SEVERITIES = {
  fault: { noun: "fault", tone: "bad" },
  warning: { noun: "warning", tone: "warn" },
  info: { noun: "note", tone: "plain" },
};

const [button, list] = [byId("notices-open"), byId("notices")];

function setOpen(isOpen) {
  list.hidden = !isOpen;
  button.ariaExpanded = isOpen;
}

status.watch(({ notices }) => {
  const groups = Object.entries(SEVERITIES)
    .map(([severity, words]) => ({ ...words, own: notices.filter((each) => each.severity === severity) }))
    .filter(({ own }) => own.length);
  const item = ({ noun, tone }, { code, text }) =>
    h(`li.notice.${tone}`, h("b", sentence(noun)), h("code", code), h("span", sentence(text)));
  update(list, groups.map((group) => group.own.map((notice) => item(group, notice))));
  const count = ({ noun, tone, own }) => h(`span.count.${tone}`, counted(own.length, noun));
  update(button, groups.length > 0 && h(`span.worst.${groups[0].tone}`, sentence(groups[0].own[0].text)), groups.map(count));
  button.hidden = !groups.length;
  if (!groups.length) setOpen(false);
});

button.addEventListener("click", () => setOpen(list.hidden));
addEventListener("pointerdown", ({ target }) => !list.contains(target) && !button.contains(target) && setOpen(false));
addEventListener("keydown", ({ key }) => key === "Escape" && setOpen(false));
