// The preview's WebSocket. A frame is answered when the browser is ready to draw, so a slow page is sent fewer.

import { openSocket } from "../shared/api.js";
import { layout } from "../shared/store.js";

const HEADER_BYTES = 4;

export class Stream {
  #draw;
  #socket = null;
  #newest = null;
  #unanswered = 0;
  #isRequested = false;

  constructor(draw) {
    this.#draw = draw;
    // A still picture is sent only once, and may come before its layout does.
    layout.watch(() => this.#schedule());
  }

  get #isOfLayout() {
    return this.#newest !== null && new DataView(this.#newest).getUint32(0) === layout.value?.id;
  }

  /** Whether what was last drawn is what the server sends. */
  get isLive() {
    return this.#socket?.readyState === WebSocket.OPEN && this.#isOfLayout;
  }

  open() {
    if (this.#socket && this.#socket.readyState <= WebSocket.OPEN) return;
    [this.#newest, this.#unanswered] = [null, 0];
    this.#socket = openSocket("/api/preview");
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => {
      this.#newest = data;
      this.#unanswered += 1;
      this.#schedule();
    };
  }

  close() {
    this.#socket?.close();
    this.#socket = null;
  }

  #schedule() {
    if (this.#isRequested) return;
    this.#isRequested = true;
    requestAnimationFrame(() => {
      this.#isRequested = false;
      // Answered first, so that the next is on its way while this one is drawn.
      for (; this.#unanswered > 0; this.#unanswered -= 1) {
        if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send("next");
      }
      if (this.#isOfLayout) this.#draw(new Uint8Array(this.#newest, HEADER_BYTES));
    });
  }
}
