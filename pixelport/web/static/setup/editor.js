// The pages that edit the draft: one table, all outputs at once, and what a removal leaves.

import { h } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { giveFolder, newString } from "./adding.js";
import { fullTitleOf, nounOf, titleOf } from "./words.js";

// Their order decides the channels, or which of two entries plays.
const ORDERED = ["output", "string", "play", "look"];
const unfoldedGroups = new Set();

/**
 * Each page is `{title, actions, body}`. In `view`, `form` makes the fields, `go(place)` opens
 * another page, and `restructure(act)` runs what changes the tables and returns the place to open.
 */
export function tablePage(table, view) {
  if (!table.exists) return removedPage(table, view);
  const { form, go } = view;
  const strings = table.lists.string ?? [];
  const [first, ...rest] = form.groups(table, unfoldedGroups).filter(Boolean);
  return {
    title: titleOf(table),
    above: table.kind === "string" && h("button.link", { onclick: () => go(table.parent) }, titleOf(table.parent)),
    actions: table.isListed && table.draft.revision && actions(table, view),
    body: [
      folderOffer(table, view),
      first,
      rest,
      strings.length > 0 &&
        h(
          "fieldset",
          h("legend", `${counted(strings.length, "string")}, from the data input`),
          strings.some((each) => each.imported) &&
            h("p.hint", "xLights owns the name, pixels and start channel of a string that it wrote."),
          form.grid(strings, ["name", "pixels", "start_channel", "order"], go),
        ),
    ],
  };
}

export const outputsPage = ({ draft, form, go }) => ({
  title: "All outputs",
  body: form.grid(draft.list("output"), ["name", "pixels", "part", "order", "supply"], go),
});

function actions(table, { restructure }) {
  // The second click of a double click must not add or remove another.
  const once = (id, label, act) =>
    h("button", { id, onclick: ({ detail }) => detail < 2 && restructure(act) }, label);
  const move = (id, label, step) => {
    const onclick = () => restructure(() => (table.moveTo(table.index + step), table));
    return h("button", { id, onclick, disabled: !table.siblings[table.index + step] }, label);
  };
  const output = { output: table, string: table.parent }[table.kind];
  return [
    output && once("add-string", "Add string", () => newString(output)),
    ORDERED.includes(table.kind) && [move("move-up", "Up", -1), move("move-down", "Down", 1)],
    once("remove", "Remove", () => (table.remove(), table)),
  ];
}

/** No other table takes the removed one's place, so no stray click can reach one. */
function removedPage(table, { restructure }) {
  const title = fullTitleOf(table);
  if (!table.isRemoved) return { title, body: h("p", "The file no longer has this table.") };
  const names = (value) => [value].flat().some((each) => each === table || each?.parent === table);
  const users = [...table.draft.root.inner()].filter((each) => Object.values(each.values).some(names));
  const undo = () => (table.restore(), table.parent.restore(), table);
  return {
    title,
    body: h(
      "div.stack.removed",
      h("p", `This ${nounOf(table.kind)} is removed when you save.`),
      users.length > 0 && h("p.warn", `Left without it: ${users.slice(0, 12).map(titleOf).join(", ")}${users.length > 12 ? ` and ${users.length - 12} more` : ""}.`),
      h("button", { id: "undo-remove", onclick: ({ detail }) => detail < 2 && restructure(undo) }, "Undo"),
    ),
  };
}

function folderOffer(table, { form, restructure }) {
  const { draft } = table;
  const playsFiles = table.fields.some(({ names }) => names === "sequence");
  if (!playsFiles && table.kind !== "playback") return null;
  if (draft.table("playback").get("folder")) {
    const upload = h("a", { href: "#show" }, "Upload some under Show");
    return table.kind === "play" && !form.sequences.length && h("p.offer", "The folder has no sequences yet. ", upload, ".");
  }
  const onclick = () => restructure(() => (giveFolder(draft), table));
  return h(
    "p.offer",
    h("span.grows", "Sequences need a folder on the server."),
    h("button", { id: "make-folder", onclick }, "Make the folder"),
  );
}
