// The Show tab: what plays.

import "./playback.js";
