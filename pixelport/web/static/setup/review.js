// What an import and a restore share: a file is sent twice, to be checked and then to be saved.
//
// The server's answer to the check is what the user agrees to. Whatever it refuses is told right
// above the button.

import { fill, h, setText } from "../shared/dom.js";
import { counted, sentence, sum } from "../shared/format.js";

const MOST_LISTED = 200;

export class Review {
  #outcome = h("div.outcome", { tabindex: -1 });
  #state = h("p.hint", { role: "status" });
  #refusal = h("p.refusal", { role: "alert" });
  #buttons = h("div.offers");
  #asked = 0;
  element = h("div.stack.review", this.#outcome, this.#state, this.#refusal, this.#buttons);

  get #holder() {
    return this.element.closest("fieldset");
  }

  clear() {
    this.#asked += 1;
    if (this.element.contains(document.activeElement)) this.#holder.querySelector("button").focus();
    for (const each of this.element.children) fill(each);
  }

  /** `buttons` are `[label, act]`, and the first is the primary one. */
  show(content, ...buttons) {
    const button = ([label, act], index) =>
      h(index ? "button" : "button.primary", { onclick: ({ detail }) => detail < 2 && act() }, label);
    fill(this.#outcome, content);
    fill(this.#buttons, buttons.map(button));
    // The button that was pressed is gone, and a keyboard must not be sent back to the top.
    if (document.activeElement === document.body) this.#outcome.focus({ preventScroll: true });
    this.element.scrollIntoView({ block: "nearest" });
  }

  refuse(text) {
    setText(this.#refusal, sentence(text));
    this.#buttons.scrollIntoView({ block: "nearest" });
  }

  /**
   * Runs `send({onProgress})`. Gives its answer, or null if it was refused or has been overtaken.
   * One that `saves` locks the form meanwhile. One that got no answer is offered again as `retry`.
   * `advice(error)` is added to a refusal.
   */
  async ask(doing, send, { saves = false, retry, advice = () => "" } = {}) {
    const asked = (this.#asked += 1);
    const tell = (text) => asked === this.#asked && setText(this.#state, text);
    const onProgress = (share) => tell(share < 1 ? `Sending: ${Math.floor(share * 100)}%` : doing);
    const [holder, focused] = [this.#holder, document.activeElement];
    tell(doing);
    fill(this.#refusal);
    holder.disabled = saves;
    try {
      const answer = await send({ onProgress });
      return asked === this.#asked ? answer : null;
    } catch (error) {
      if (asked !== this.#asked) return null;
      if (!error.status && retry) this.show(null, ["Try again", retry]);
      const isUnsure = saves && error.status === 0;
      this.refuse(isUnsure ? "The server did not answer, so this may not be saved. It is safe to try again." : error.message + advice(error));
      return null;
    } finally {
      holder.disabled = false;
      if (saves) focused.focus({ preventScroll: true });
      tell("");
    }
  }
}

/** The outputs that a config has, and what the server has to say of it. */
export function outline({ outputs, notes, warnings, changes = [] }) {
  const line = ({ name, driver, host, strings, pixels }) =>
    `${name}: ${counted(pixels, "pixel")} in ${counted(strings, "string")}, ${host ? `sent to ${host}` : `on ${driver}`}`;
  const totals = [counted(outputs.length, "output"), counted(sum(outputs, "strings"), "string"), counted(sum(outputs, "pixels"), "pixel")];
  return [
    folded(totals.join(", "), outputs.map(line), outputs.some(({ host }) => host)),
    folded(counted(changes.length, "change"), changes.map(sentence), true),
    folded(counted(notes.length, "note"), notes.map(sentence), true),
    folded(counted(warnings.length, "warning"), warnings.map(sentence), false),
  ];
}

function folded(title, lines, open) {
  if (!lines.length) return null;
  const more = lines.length - MOST_LISTED;
  const items = [...lines.slice(0, MOST_LISTED), ...(more > 0 ? [`and ${more} more`] : [])];
  return h("details", { open }, h("summary", h("span", title)), h("ul", { tabindex: 0 }, items.map((each) => h("li", each))));
}

/** A button that opens the browser's file chooser. The same file may be chosen twice. */
export function fileButton(label, attributes, take) {
  const onchange = () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) take(files);
  };
  const input = h("input", { type: "file", hidden: true, onchange, ...attributes });
  return [h("button", { onclick: () => input.click() }, label), input];
}
