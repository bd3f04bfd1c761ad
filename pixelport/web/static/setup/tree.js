// The list of a config's tables, with the buttons that add to it.

import { h } from "../shared/dom.js";
import { samePath, startsWith } from "./draft.js";
import { PROTOCOLS } from "../shared/format.js";

export const kindOf = (path) => path.findLast((step) => typeof step === "string");

export function titleOf(draft, path) {
  const [table, number] = [draft.at(path), path.at(-1) + 1];
  switch (kindOf(path)) {
    case "server":
      return "Server";
    case "input":
      return `${PROTOCOLS[table.protocol] ?? "Input"} input ${number}`;
    case "string":
      return table.name ?? `${titleOf(draft, path.slice(0, 2))}-${number}`;
    default:
      return table.name ?? `${kindOf(path)}-${number}`;
  }
}

function detailOf({ pixels, channels, format, string, volts, universe }) {
  if (format && channels) return `${channels} ch`;
  if (pixels) return `${pixels} px`;
  if (string?.length) return `${string.length} string${string.length > 1 ? "s" : ""}`;
  if (volts) return `${volts} V`;
  return universe === undefined ? "" : `from ${universe}`;
}

export function buildTree({ draft, current, problems, open, add }) {
  const entry = (path) => {
    const faulty = problems.some((problem) => startsWith(problem.path, path));
    return h(
      `button.entry.${kindOf(path)}${faulty ? ".faulty" : ""}`,
      {
        "data-path": path.join(),
        "aria-current": `${samePath(path, current)}`,
        onclick: () => open(path),
      },
      h("span", titleOf(draft, path)),
      h("small", faulty ? "error" : detailOf(draft.at(path))),
    );
  };
  const entries = (listPath) => (draft.at(listPath) ?? []).map((_, index) => [...listPath, index]);
  // Only the open output lists its strings: an imported show has hundreds.
  const withStrings = (path) => [
    entry(path),
    startsWith(current, path) && entries([...path, "string"]).map(entry),
  ];
  const group = (title, kind, empty) => [
    h(
      "header",
      h("h2", title),
      h("button.square", { "aria-label": `Add ${kind}`, onclick: () => add(kind) }, "+"),
    ),
    entries([kind]).length ? entries([kind]).map(withStrings) : h("p.hint", empty),
  ];
  return [
    entry(["server"]),
    group("Inputs", "input", "E1.31, Art-Net and DDP listen with their defaults. + lists them."),
    group("Supplies", "supply", "None, so no current is limited."),
    group("Outputs", "output", "None."),
  ];
}
