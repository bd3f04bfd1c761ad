// The first run: the ways to begin, the form for a first strip, and what to do next.

import { setControls } from "../shared/controls.js";
import { h } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { newTable } from "./adding.js";

const FIRST_AMPS = 2; // what the smallest supply gives, until the user has said what theirs does

const choice = (title, words, onclick) => h("button", { onclick }, h("b", title), h("small", words));

export function startPage({ draft, go, restructure }) {
  const { hat } = draft.schema;
  const now = hat
    ? `Each port of the ${hat.name} runs 50 pixels for now, with no limit on the current.`
    : "An example runs for now, which lights only the picture on this page.";
  return {
    title: "Getting started",
    body: h(
      "div.stack.prose",
      h("p", `${now} How do you want to describe your own lights?`),
      h(
        "div.choices",
        choice("A first strip", "Say what it is and where it is plugged in. You can add more later.", () => restructure(() => (keepOneStrip(draft), "strip"))),
        choice("From xLights", "Take the ports, props and layout from a show's two files.", () => go("xlights")),
        choice("From a backup", "Bring back the config of an earlier server.", () => go("backup")),
      ),
    ),
  };
}

/** A starter's other outputs go, since they would draw current that nobody has counted. */
function keepOneStrip(draft) {
  const [strip, ...others] = draft.list("output");
  for (const each of others) each.remove();
  const supply = draft.list("supply")[0] ?? draft.add("supply", { name: "main", volts: 5, amps: FIRST_AMPS });
  if (strip && !strip.get("supply")) {
    strip.set("name", "strip");
    strip.set("supply", supply.name);
  }
}

export const hasFirstStrip = (draft) => draft.list("output").length > 0 && draft.list("supply").length > 0;

export function stripPage({ draft, form }) {
  const [[strip], [supply], { hat }] = [draft.list("output"), draft.list("supply"), draft.schema];
  const isOnHat = strip.variant === hat?.driver;
  const used = (key) => strip.uses(strip.field(key)) && form.field(strip, key);
  const group = (title, fields, more) => h("fieldset", h("legend", title), h("div.fields", fields), more);
  return {
    title: "A first strip",
    body: [
      group("The strip", [
        form.field(strip, "name", { hint: "Whatever you call it" }),
        form.field(strip, "part", { hint: "The type of LED, as on the reel or in the shop" }),
        form.field(strip, "pixels", { hint: "A guess will do: the next step helps you count" }),
      ]),
      group(
        "Where it is plugged in",
        [form.field(strip, "driver"), isOnHat ? used("port") : ["host", "universe"].map(used)],
        !hat && h("p.hint.after", "For a Raspberry Pi's own pins, first run ", h("code", "sudo pixelport install --hat NAME"), " on it."),
      ),
      group("Its power supply", [
        form.field(supply, "volts", { hint: "As on its label", also: [strip, "supply"] }),
        form.field(supply, "amps", { hint: "As on its label. The strip is dimmed to stay below this" }),
      ]),
    ],
  };
}

export function donePage({ draft, go, add, restructure }) {
  const outputs = draft.list("output");
  const count = async () => (await setControls({ pattern: { kind: "count" } })) && (location.hash = "#live");
  // A controller at the far end of the network has supplies of its own.
  const needsSupply = !outputs.some((each) => each.get("host") || [each, ...each.inner()].some((it) => it.get("supply")));
  const supplyAll = () => {
    const supply = draft.list("supply")[0] ?? newTable(draft, "supply");
    for (const each of outputs) each.set("supply", supply.name);
    return supply;
  };
  return {
    title: "Saved",
    body: h(
      "div.stack.prose",
      h("p", `${draft.file} is running, with ${counted(outputs.length, "output")}. E1.31, Art-Net or DDP can light it now.`),
      h(
        "div.choices",
        choice("Light it", "The first pixel of each string turns green, and the last amber. If that is not at its end, correct Pixels.", count),
        outputs.length > 1
          ? choice("Check the outputs", "Give each its type of LED and its supply.", () => go("outputs"))
          : choice("Add another strip", "Each port or controller is one output.", () => add("output")),
        needsSupply && choice("Give them a supply", "Until the outputs have one, nothing limits the current.", () => restructure(supplyAll)),
        choice("Play a show", "Upload sequences and songs, and say when they play.", () => (location.hash = "#show")),
      ),
    ),
  };
}
