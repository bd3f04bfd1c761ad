// The Show tab's panels, empty.

import { byId, fill, h, panel } from "../shared/dom.js";

fill(
  byId("show"),
  panel(
    "playback-panel",
    "Sequences",
    h(
      "div.body.stack",
      h("div", { id: "playing" }),
      h("select", { id: "sequence", "aria-label": "Sequence" }),
      h(
        "div.row",
        h("label.grows", h("input", { id: "loop", type: "checkbox" }), " Loop"),
        h("button", { id: "play" }, "Play"),
        h("button", { id: "halt" }, "Stop"),
      ),
    ),
  ),
);
