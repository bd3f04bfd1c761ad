// Lets another tab open a table in Setup, without importing all of it.

import { revealed } from "../shared/store.js";

/** `found` is a path such as `["look", 0]` or `["playback"]`, or a page's name. */
export const revealInSetup = (found) => revealed.set({ tab: "setup", found });
