// The list of a config's tables, with the buttons that add to it.
//
// A place in Setup is a `Table`, or the name of a page such as "backup".

import { h } from "../shared/dom.js";
import { detailOf, nounOf, titleOf } from "./words.js";

const MOST_PROPS_NAMED = 6;

/** From the top. A kind that is not here comes last. */
const GROUPS = {
  output: ["Outputs", "None yet."],
  supply: ["Supplies", "None, so no current is limited."],
  input: ["Inputs", "E1.31, Art-Net and DDP listen with their defaults."],
  play: ["Schedule", "Nothing plays by itself."],
  look: ["Looks", "A colour or a sequence, to pick by hand."],
  zone: ["Zones", "A part of the rig that shows a look."],
  part: ["Your own parts", "For an LED that is not in the list."],
};

/** `unfolded` is the output whose strings are listed: an imported show has hundreds. */
export function buildTree({ draft, place, unfolded, problems, go, add }) {
  const faulty = new Set(problems.flatMap(({ table }) => [table, table?.parent]));
  const button = (target, id, classes, ...children) =>
    h(
      `button.entry${classes}`,
      { "data-path": id, "aria-current": `${target === place}`, onclick: () => go(target) },
      children,
    );
  const page = (name, title) => button(name, name, "", h("span", title));
  const entry = (table, id) => {
    const isFaulty = faulty.has(table);
    const strings = table.lists.string ?? [];
    const props = strings.slice(0, MOST_PROPS_NAMED).map((each) => each.values.name).filter(Boolean);
    return [
      button(
        table,
        id,
        `.${table.kind}-entry${isFaulty ? ".faulty" : ""}${table.isDirty ? ".changed" : ""}`,
        h("span", titleOf(table)),
        h("small", isFaulty ? "error" : detailOf(table)),
        table !== unfolded && props.length > 0 && h("small.props", props.join(", ")),
      ),
      table === unfolded && strings.map((each, index) => entry(each, `${id},string,${index}`)),
    ];
  };
  const group = (kind) => {
    const [title, empty] = GROUPS[kind] ?? [nounOf(kind), "None."];
    const onclick = ({ detail }) => detail < 2 && add(kind);
    const adder = { "aria-label": `Add ${nounOf(kind)}`, "data-path": `add,${kind}`, onclick };
    const tables = draft.list(kind);
    return [
      h("header", h("h2", title), h("button.square", { ...adder, disabled: !draft.revision }, "+")),
      kind === "output" && tables.length > 1 && page("outputs", "All outputs"),
      tables.length ? tables.map((each, index) => entry(each, `${kind},${index}`)) : h("p.hint", empty),
    ];
  };
  const isList = (kind) => draft.schema.lists.includes(kind);
  const kinds = [...new Set([...Object.keys(GROUPS), ...draft.kinds])].filter((kind) => draft.kinds.includes(kind));
  return [
    draft.fresh && page("start", "Getting started"),
    kinds.filter((kind) => !isList(kind)).map((kind) => entry(draft.table(kind), kind)),
    draft.revision && [page("xlights", "Import from xLights"), page("backup", "Backup and restore")],
    kinds.filter(isList).map(group),
  ];
}
