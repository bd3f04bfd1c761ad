// The Setup tab's frame, empty.

import { byId, fill, h } from "../shared/dom.js";

fill(
  byId("setup"),
  h("nav.panel.tree", { id: "tree", "aria-label": "Config" }),
  h(
    "div.column.setup-page",
    h("section.panel", { id: "form", "aria-labelledby": "form-title" }),
    h("ul", { id: "setup-warnings", "aria-label": "Warnings" }),
  ),
  h(
    "footer.savebar.panel",
    { id: "savebar" },
    h("ul", { id: "setup-problems", role: "alert" }),
    h("ul", { id: "setup-changes", hidden: true, tabindex: 0, "aria-label": "Changes" }),
    h(
      "div.savebar-line",
      h("span", { id: "setup-state", role: "status" }),
      h("button", { id: "setup-review", "aria-controls": "setup-changes", hidden: true }, "Review"),
      h("button", { id: "reload", hidden: true }, "Reload file"),
      h("button", { id: "discard", hidden: true }, "Discard"),
      h("button.primary", { id: "save", disabled: true }, "Save"),
    ),
  ),
);
