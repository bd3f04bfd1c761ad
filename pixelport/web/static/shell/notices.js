// The server's standing notices, above every tab.

import { byId, h, update } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { status } from "../shared/store.js";

status.watch(({ notices }) => {
  const item = ({ code, text }) => h("li.notice", h("code", code), h("span", sentence(text)));
  update(byId("notices"), notices.map(item));
});
