// The Live tab's panels, empty. The modules beside this one fill them.

import { byId, fill, h, panel } from "../shared/dom.js";

const square = (id, label, sign) => h("button.square", { id, "aria-label": label, title: label }, sign);
const kind = (name) => h("button", { "data-kind": name.toLowerCase() }, name);

const KEYS =
  "The arrow keys pick a pixel, and Page Up and Page Down a prop. Plus and minus zoom, Shift and an arrow pans, and 0 shows all.";

const picture = panel(
  "stage-panel",
  [
    "Rig",
    h("span.aside.grows", { id: "stage-facts" }),
    h("button", { id: "stage-names", "aria-pressed": "false", "aria-label": "Names", title: "Name the props" }, "Aa"),
    square("zoom-out", "Zoom out", "−"),
    square("zoom-in", "Zoom in", "+"),
    h("button", { id: "zoom-fit", title: "Show the whole rig" }, "All"),
  ],
  h(
    "div.frame",
    h(
      "div.stage",
      { id: "stage", tabindex: 0, role: "application", "aria-label": `The whole rig. ${KEYS}` },
      h("canvas", { id: "stage-lights" }),
      h("canvas", { id: "stage-overlay" }),
    ),
    h("button", { id: "stage-found", title: "Show the whole rig", hidden: true }, h("span"), "×"),
    h("p", { id: "stage-waiting", role: "status", hidden: true }, "Waiting for the live picture"),
  ),
);

const explain = panel(
  "explain-panel",
  [
    "Explain",
    square("explain-back", "Previous pixel", "‹"),
    square("explain-on", "Next pixel", "›"),
    h("button", { id: "explain-identify" }, "Identify"),
    h("button", { id: "explain-edit", title: "Edit this prop in Setup" }, "Edit"),
    square("explain-close", "Close", "×"),
  ],
  h("div.body", { id: "explain", tabindex: 0 }),
);

const tests = panel(
  "test-panel",
  "Test patterns",
  h(
    "div.body.stack",
    h("label.row", h("span", "On"), h("select", { id: "test-target" })),
    h(
      "div.row",
      h("span", { id: "colour-label" }, "Colour"),
      h("div.swatches", { id: "swatches", role: "group", "aria-labelledby": "colour-label" }),
      h("input", { id: "test-colour", type: "color", value: "#ffffff", "aria-label": "Another colour" }),
    ),
    h(
      "div.segments",
      { id: "test-kinds", role: "group", "aria-label": "Pattern" },
      ["Solid", "Chase", "Count", "Identify"].map(kind),
    ),
    h(
      "label.row",
      { id: "test-pixel-row", hidden: true },
      h("span", "Pixel"),
      h("input", { id: "test-pixel", type: "number", min: 1, value: 1 }),
      h("small", { id: "test-pixel-of" }),
    ),
    h(
      "p.hint",
      { id: "test-key", hidden: true },
      "Green is the first pixel and amber the last. Every 10th is blue, and every 50th red.",
    ),
    h("button", { id: "order-start" }, "Find the colour order"),
  ),
);

const legend = h("span.aside.legend", h("i.one"), "live ", h("i.many"), "merging");

const tab = (opens, label) => h("button", { "data-opens": opens, "aria-expanded": "false", "aria-controls": `${opens}-panel` }, label);

const wizard = h(
  "dialog",
  { id: "order", "aria-labelledby": "order-title" },
  h("h2", { id: "order-title" }, "Find the colour order"),
  h("fieldset.stack", { id: "order-step" }, h("div.stack", { id: "order-body" }), h("button", { id: "order-back", hidden: true }, "Back")),
  h("button", { id: "order-close" }, "Close"),
);

fill(
  byId("live"),
  picture,
  h("aside.dock", { id: "dock", "data-open": "" }, h("div.dock-tabs", { id: "dock-tabs" }, tab("explain", "Explain"), tab("test", "Test")), tests, explain),
  h(
    "div.column.figures",
    h("section.graphs", { id: "graphs", "aria-label": "Rates" }),
    h(
      "div.pair",
      panel("sources-panel", "Sources", h("div.scrolls", { id: "sources" })),
      panel("clock-panel", "Clock", h("div.body.stack", { id: "clock" })),
      panel("inputs-panel", ["Inputs", legend], h("div.body", { id: "universes" })),
      panel("power-panel", ["Power", h("span.aside", "estimated")], h("div.body.stack", { id: "supplies" })),
    ),
    panel("outputs-panel", "Outputs", h("div.scrolls", { id: "outputs" })),
  ),
  wizard,
);
