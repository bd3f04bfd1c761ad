// Builds elements. Text only ever becomes a text node, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

/** `h("td.number", {title: "..."}, "text", child)`. Null and false children are left out. */
export function h(spec, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") setStyle(element, value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  fill(element, children);
  return element;
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
}

export function setStyle(element, properties) {
  for (const [name, value] of Object.entries(properties)) element.style.setProperty(name, value);
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Like `fill`, but touches only what differs, so selections and scrolling survive. No handlers. */
export function update(element, ...children) {
  morphChildren(element, h("div", children));
}

function morphChildren(old, wanted) {
  const news = [...wanted.childNodes];
  while (old.childNodes.length > news.length) old.lastChild.remove();
  news.forEach((node, index) => {
    const present = old.childNodes[index];
    if (!present) old.append(node);
    else if (!present.isEqualNode(node)) morph(present, node);
  });
}

function morph(old, wanted) {
  if (old.nodeName !== wanted.nodeName || !(old instanceof Element)) {
    old.replaceWith(wanted);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    // The content security policy forbids setting `style` as an attribute.
    if (name === "style") old.style.cssText = wanted.style.cssText;
    else old.setAttribute(name, value);
  }
  morphChildren(old, wanted);
}

let toastTimer;

export function toast(text, tone = "bad") {
  const element = byId("toast");
  Object.assign(element, { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 6000);
}

/** A titled panel. `heading` is the title, or a list of it and what stands to its right. */
export function panel(id, heading, ...children) {
  const [title, ...beside] = [heading].flat();
  const header = h("header", h("h2", { id: `${id}-title` }, title), beside);
  return h("section.panel", { id, "aria-labelledby": `${id}-title` }, header, children);
}
