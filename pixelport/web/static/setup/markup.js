// The Setup tab's frame, empty.

import { byId, fill, h } from "../shared/dom.js";

fill(
  byId("setup"),
  h("nav.panel.tree", { id: "tree", "aria-label": "Config" }),
  h(
    "div.column",
    h("ul", { id: "setup-messages" }),
    h("section.panel", { id: "form" }),
    h(
      "footer.savebar.panel",
      h("span.grows", { id: "setup-state", role: "status" }),
      h("button", { id: "reload" }, "Reload file"),
      h("button", { id: "discard" }, "Discard"),
      h("button.primary", { id: "save" }, "Save and apply"),
    ),
  ),
);
