// The bar with Save. It is always in view, so it is where every refusal is told.

import { byId, fill, h, setText } from "../shared/dom.js";
import { counted, sentence } from "../shared/format.js";
import { link } from "../shared/store.js";
import { same } from "./table.js";
import { changesIn, fullTitleOf, labelOf } from "./words.js";

const MOST_LISTED = 50;

let listed = [];

/** `go(table, field)` opens a problem's place, and `settle(clash, {mine})` ends a clash. */
export function showBar({ draft, problems, failure, saving, go, settle }) {
  const changes = draft ? [...changesIn(draft.root)] : [];
  const clashes = draft?.clashes ?? [];
  const isOnline = link.value === "online";
  const where = ({ table, field }) =>
    [table?.exists && fullTitleOf(table), typeof field === "string" && labelOf(field)].filter(Boolean).join(": ");
  const item = (problem, ...buttons) =>
    h(
      "li",
      problem.table?.exists
        ? h("button.link", { onclick: () => go(problem.table, problem.field) }, where(problem))
        : h("b", where(problem)),
      h("span", sentence(problem.text)),
      buttons,
    );
  const choice = (clash, label, mine) => h("button", { onclick: () => settle(clash, { mine }) }, label);
  const choices = (clash) =>
    clash.field ? [choice(clash, "Keep mine", true), choice(clash, "Use the file's", false)] : choice(clash, "OK", true);
  // Drawn again only when it differs, so that a screen reader does not repeat it at each key.
  const facts = [failure, ...clashes, ...problems.flatMap((each) => [each.table, where(each), each.text])];
  if (!same(facts, listed)) {
    fill(
      byId("setup-problems"),
      failure !== "" && h("li", h("span", failure)),
      clashes.map((clash) => item(clash, choices(clash))),
      problems.slice(0, MOST_LISTED).map((problem) => item(problem)),
    );
    listed = facts;
  }
  const more = changes.length - MOST_LISTED;
  fill(byId("setup-changes"), changes.slice(0, MOST_LISTED).map((line) => h("li", line)), more > 0 && h("li", `and ${more} more`));
  const isDirty = Boolean(draft?.isDirty);
  setText(byId("setup-state"), stateText(draft, problems, changes, saving, isOnline));
  byId("setup-review").hidden = byId("discard").hidden = !isDirty;
  byId("reload").hidden = isDirty || !draft?.file;
  byId("reload").disabled = !isOnline;
  byId("discard").disabled = saving;
  byId("save").disabled = saving || !isOnline || !(isDirty || (draft?.revision && !draft.file));
  if (!isDirty) showChanges(false);
}

export function showChanges(shown) {
  byId("setup-changes").hidden = !shown;
  byId("setup-review").setAttribute("aria-expanded", shown);
}

function stateText(draft, problems, changes, saving, isOnline) {
  if (!draft) return "";
  if (saving) return "Saving…";
  if (!draft.revision) return "This config was given by a program, so it has no file to edit.";
  if (!isOnline) return draft.isDirty ? "No server. Your changes are kept until it is back." : "No server.";
  if (draft.clashes.length) return "The file has changed meanwhile";
  if (problems.length) return `${counted(problems.length, "error")} to correct`;
  if (draft.isDirty) return `${counted(changes.length || 1, "change")} not saved`;
  if (!draft.file) return "Saving makes config.toml";
  return draft.running ? `${draft.file} is running` : `${draft.file} differs from what is running`;
}
