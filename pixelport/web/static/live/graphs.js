// Four figures, each with a graph of the last half minute.

import { byId, fill, h, setText } from "../shared/dom.js";
import { sum, whole } from "../shared/format.js";
import { status } from "../shared/store.js";

const SAMPLES = 60;
const RATE_SAMPLES = 4;

const packets = []; // [seconds, count], for the rate

function packetRate({ inputs }) {
  const sample = [performance.now() / 1000, sum(inputs, "packets")];
  if (sample[1] < packets.at(-1)?.[1]) packets.length = 0; // the server has restarted
  packets.push(sample);
  if (packets.length > RATE_SAMPLES) packets.shift();
  return (sample[1] - packets[0][1]) / (sample[0] - packets[0][0]);
}

const slowest = ({ outputs }) => Math.min(...outputs.map((each) => each.fps));
const fixed = (digits) => (value) => value.toFixed(digits);

class Graph {
  #values = [];
  #figure = h("b", "–");
  #canvas = h("canvas", { "aria-hidden": "true" });

  /** The scale reaches at least `floor`, so that noise does not look like drama. */
  constructor(title, unit, read, write, floor) {
    Object.assign(this, { read, write, floor });
    const text = h("div", h("h2", title), h("p", this.#figure, h("small", unit)));
    this.element = h("div.panel.graph", text, this.#canvas);
  }

  add(state) {
    const value = this.read(state);
    if (!Number.isFinite(value)) return;
    this.#values = [...this.#values.slice(1 - SAMPLES), value];
    setText(this.#figure, this.write(value));
    this.#draw();
  }

  #draw() {
    const [canvas, values, dense] = [this.#canvas, this.#values, devicePixelRatio];
    const width = (canvas.width = canvas.clientWidth * dense);
    const height = (canvas.height = canvas.clientHeight * dense);
    const top = Math.max(this.floor, ...values) * 1.25;
    const xOf = (index) => ((SAMPLES - values.length + index) * width) / (SAMPLES - 1);
    const pen = canvas.getContext("2d");
    pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).color;
    Object.assign(pen, { lineWidth: 1.5 * dense, lineJoin: "round" });
    values.forEach((value, index) => pen.lineTo(xOf(index), (height - dense) * (1 - value / top)));
    pen.stroke();
    pen.lineTo(width, height);
    pen.lineTo(xOf(0), height);
    pen.globalAlpha = 0.1;
    pen.fill();
  }
}

const graphs = [
  new Graph("Input", "packets/s", packetRate, whole, 10),
  new Graph("Slowest output", "fps", slowest, fixed(1), 1),
  new Graph("Tick lateness", "ms", ({ clock }) => clock.recent_lateness_ms, fixed(2), 2),
  new Graph("Current", "A", ({ outputs }) => sum(outputs, "amps"), fixed(1), 1),
];

fill(byId("graphs"), graphs.map((graph) => graph.element));
status.watch((state) => graphs.forEach((graph) => graph.add(state)));
