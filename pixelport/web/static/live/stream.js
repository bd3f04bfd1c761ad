// The preview's WebSocket. A frame is answered once drawn, so a slow page is sent fewer.

import { get, openSocket } from "../shared/api.js";
import { layout } from "../shared/store.js";

const HEADER_BYTES = 4;

export class Stream {
  #draw;
  #socket = null;
  #newest = null;
  #unanswered = 0;
  #busy = false;

  constructor(draw) {
    this.#draw = draw;
  }

  open() {
    if (this.#socket && this.#socket.readyState <= WebSocket.OPEN) return;
    this.#unanswered = 0;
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
    if (this.#busy || !this.#newest) return;
    this.#busy = true;
    requestAnimationFrame(async () => {
      try {
        await this.#show();
      } catch (error) {
        this.close(); // the next poll opens it again
        if (error.status === undefined) reportError(error);
      }
      this.#busy = false;
      this.#schedule();
    });
  }

  async #show() {
    const frame = this.#newest;
    const id = new DataView(frame).getUint32(0);
    this.#newest = null;
    if (id !== layout.value?.id) layout.set(await get("/api/layout"));
    if (id === layout.value.id) this.#draw(new Uint8Array(frame, HEADER_BYTES));
    for (; this.#unanswered > 0; this.#unanswered -= 1) {
      if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send("next");
    }
  }
}
