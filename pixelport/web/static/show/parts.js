// The small parts that the Show tab's panels share: icons, a slider, a question and a list.

import { h, setStyle, setText } from "../shared/dom.js";

const ICONS = {
  play: "M5 3v10l8-5z",
  pause: "M4.5 3.5h2v9h-2zm5 0h2v9h-2z",
  stop: "M4 4h8v8H4z",
  skip: "M3.5 3.5v9L10 8zm9 0v9",
  restart: "M12.5 3.5v9L6 8zm-9 0v9",
  loop: "M2.5 8V7a2.5 2.5 0 0 1 2.5-2.5h8.5m-2-2 2 2-2 2M13.5 8v1a2.5 2.5 0 0 1-2.5 2.5H2.5m2 2-2-2 2-2",
  delete: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.5 9h7l.5-9M6.7 7v4m2.6-4v4",
  close: "m4 4 8 8m0-8-8 8",
  up: "m4 10 4-4 4 4",
  down: "m4 6 4 4 4-4",
  left: "m10 4-4 4 4 4",
  right: "m6 4 4 4-4 4",
};
const SOLID = ["play", "pause", "stop", "skip", "restart"];

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("class", SOLID.includes(name) ? "glyph solid" : "glyph");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export function iconButton(name, label, attributes = {}) {
  return h("button.square", { type: "button", "aria-label": label, title: label, ...attributes }, icon(name));
}

/** For a list that `update` draws, which keeps no handlers: `data-do` names one of `actions`. */
export function onAction(element, actions) {
  element.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-do]");
    if (button) actions[button.dataset.do](button.dataset, button);
  });
}

/**
 * Sends one value at a time, and of those that wait only the last, so that none overtakes another.
 * `send` resolves to whether the server agreed, and `onSettled` is called when nothing is left.
 */
export function oneAtATime(send, onSettled) {
  let waiting = [];
  const sender = async (value) => {
    waiting = [value];
    if (sender.isBusy) return;
    sender.isBusy = true;
    // What waits behind a lost request would apply long after it was asked for.
    while (waiting.length && (await send(waiting.pop())));
    sender.isBusy = false;
    onSettled();
  };
  return sender;
}

/**
 * The thumb follows the finger. The figure and the filled track are only ever the server's.
 * It sends while it is dragged, or with `onRelease` only at the end.
 */
export function slider({ id, label, format, send, onRelease = false }) {
  const input = h("input.slide", { id, type: "range", min: 0, max: 100, "aria-label": label, autocomplete: "off" });
  const figure = h("span.number", { "aria-hidden": "true" });
  let [known, isHeld] = [0, false];
  const draw = () => {
    if (!isHeld && !sender.isBusy) input.value = known;
    setStyle(input, { "--share": `${Math.min(100, (100 * known) / (Number(input.max) || 1))}%` });
    setText(figure, format(known));
    input.setAttribute("aria-valuetext", figure.textContent);
  };
  const sender = oneAtATime(send, draw);
  const release = () => {
    removeEventListener("pointerup", release);
    removeEventListener("pointercancel", release);
    setTimeout(() => ((isHeld = false), draw())); // after the `change` that follows
  };
  input.addEventListener("pointerdown", () => {
    isHeld = true;
    addEventListener("pointerup", release);
    addEventListener("pointercancel", release);
  });
  input.addEventListener(onRelease ? "change" : "input", () => sender(input.valueAsNumber));
  const show = (value) => {
    known = value;
    draw();
  };
  return { input, figure, show };
}

/** Resolves to whether the answer was `yes`. The safe answer has the focus. */
export function confirmed(title, text, yes) {
  const dialog = h(
    "dialog.question",
    { role: "alertdialog", "aria-labelledby": "question-title", "aria-describedby": "question-text" },
    h("h3", { id: "question-title" }, title),
    h("p", { id: "question-text" }, text),
    h(
      "div.buttons",
      h("button", { autofocus: true, onclick: () => dialog.close() }, "Cancel"),
      h("button.danger", { onclick: () => dialog.close("yes") }, yes),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/**
 * Draws a list of named things, each with an element that lasts, so that a slider that is held or a
 * button that has the focus stays that of its name. `make(name)` returns `{element, show}`.
 */
export function namedList(parent, make) {
  let made = new Map();
  return (items) => {
    made = new Map(items.map(({ name }) => [name, made.get(name) ?? make(name)]));
    const wanted = [...made.values()].map(({ element }) => element);
    const kept = new Set(wanted);
    for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
    wanted.forEach((element, index) => parent.children[index] === element || parent.insertBefore(element, parent.children[index] ?? null));
    for (const item of items) made.get(item.name).show(item);
  };
}
