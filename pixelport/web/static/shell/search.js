// The search box. What it finds opens in Setup if that tab is in view, and otherwise in Live.
//
// Setup's `reveal` is given the table: {kind: "output", output}, {kind: "string", output, string,
// name}, {kind: "input", index, protocol} or {kind: "supply", name}. Live's gets the whole result.

import { byId, fill, h, setText } from "../shared/dom.js";
import { find } from "../shared/find.js";
import { whole } from "../shared/format.js";
import { layout, revealed } from "../shared/store.js";

const MOST_SHOWN = 60;

const [dialog, box, list] = [byId("search"), byId("search-box"), byId("search-results")];
let results = [];
let active = 0;

function search() {
  const all = find(box.value);
  results = all.slice(0, MOST_SHOWN);
  const option = ({ kind, title, detail }, index) =>
    h(
      "li",
      { id: `search-${index}`, role: "option", onclick: () => go(index) },
      h("b", title),
      h("span.tag.plain", kind),
      h("small", detail),
    );
  fill(list, results.map(option));
  const more = all.length - results.length;
  const hint = "Try a name, arch 12 for a pixel, port 3, u 12, 12/34 for a slot, or ch 700.";
  const note = !all.length ? `Nothing is found. ${hint}` : more && box.value ? `${whole(more)} more: keep typing.` : hint;
  setText(byId("search-note"), note);
  activate(0);
}

function activate(index) {
  active = index;
  [...list.children].forEach((option, at) => (option.ariaSelected = at === index));
  box.setAttribute("aria-activedescendant", list.children[index]?.id ?? "");
  list.children[index]?.scrollIntoView({ block: "nearest" });
}

function go(index) {
  const found = results[index];
  if (!found) return;
  dialog.close();
  revealed.set(byId("setup").hidden ? { tab: "live", found } : { tab: "setup", found: found.table });
}

function open() {
  dialog.showModal();
  box.select();
  search();
}

box.addEventListener("input", search);
box.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "Enter" && !event.isComposing) go(active);
  else if (step && results.length) activate((active + step + results.length) % results.length);
  else return;
  event.preventDefault();
});
// A click on the dialog itself, and on nothing inside it, is one on its backdrop.
dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
byId("search-close").addEventListener("click", () => dialog.close());
byId("search-open").addEventListener("click", open);
addEventListener("keydown", (event) => {
  const isTyping = event.target.matches?.("input:not([type=range], [type=checkbox]), select, textarea");
  const isAsked = event.ctrlKey || event.metaKey ? event.key === "k" : event.key === "/" && !isTyping;
  if (!isAsked || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  open();
});
layout.watch(() => dialog.open && search());
