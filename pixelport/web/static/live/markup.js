// The Live tab's panels, empty. The modules beside this one fill them.

import { byId, fill, h, panel } from "../shared/dom.js";

const square = (id, label, sign) => h("button.square", { id, "aria-label": label }, sign);
const kind = (name) => h("button", { "data-kind": name.toLowerCase() }, name);

const preview = panel(
  "preview-panel",
  [
    "Preview",
    h("span.aside", { id: "preview-facts" }),
    square("zoom-out", "Smaller pixels", "−"),
    square("zoom-in", "Larger pixels", "+"),
  ],
  h("div.preview", { id: "preview" }),
);

const explain = panel(
  "explain-panel",
  [
    "Explain a pixel",
    square("explain-back", "Previous pixel", "‹"),
    square("explain-on", "Next pixel", "›"),
    h("button", { id: "explain-identify" }, "Identify"),
    square("explain-close", "Close", "×"),
  ],
  h("div.body", { id: "explain" }),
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

fill(
  byId("live"),
  h("section.graphs", { id: "graphs", "aria-label": "Rates" }),
  h(
    "div.column",
    preview,
    h(
      "div.pair",
      panel("sources-panel", "Sources", h("div.scrolls", { id: "sources" })),
      panel("inputs-panel", ["Universes", legend], h("div.body", { id: "universes" })),
    ),
    panel("outputs-panel", "Outputs", h("div.scrolls", { id: "outputs" })),
  ),
  h(
    "div.column",
    explain,
    tests,
    panel("power-panel", ["Power", h("span.aside", "estimated")], h("div.body.stack", { id: "supplies" })),
  ),
  h(
    "dialog",
    { id: "order", "aria-labelledby": "order-title" },
    h("h2", { id: "order-title" }, "Find the colour order"),
    h("div.stack", { id: "order-body" }),
    h("button", { id: "order-close" }, "Cancel"),
  ),
);
