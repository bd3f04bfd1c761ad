// Numbers and names, as the page writes them.

export const PROTOCOLS = { e131: "E1.31", artnet: "Art-Net", ddp: "DDP", python: "Python" };
export const COLOUR_NAMES = { R: "Red", G: "Green", B: "Blue", W: "White", C: "Second white" };
export const COLOURS = Object.keys(COLOUR_NAMES);

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

export const whole = (number) => WHOLE.format(number);
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const amps = (number) => `${number.toFixed(number < 100 ? 2 : 0)} A`;
export const hex = (byte) => byte.toString(16).toUpperCase().padStart(2, "0");
export const sum = (list, key) => list.reduce((total, each) => total + each[key], 0);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function minutes(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
}
