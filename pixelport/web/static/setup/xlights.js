// The page that imports an xLights show from its two files.

import { upload } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { counted } from "../shared/format.js";
import { Review, fileButton, outline } from "./review.js";

const FILES = { networks: "xlights_networks.xml", rgbeffects: "xlights_rgbeffects.xml" };
// In base64 they are a third larger, and the server takes 48 MB.
const LARGEST_MB = 35;
const PLAYER = { player: true };

export function xlightsPage({ draft, obstacle, reread, go }) {
  const review = new Review();
  const files = {}; // by key: {data, saved}
  let choices = []; // what each option of the list adds to the request
  const ticks = h("ul.ticks");
  const list = h("select", { id: "xlights-controller", onchange: check });
  const replace = h("input", { type: "checkbox", id: "xlights-replace", checked: draft.fresh, onchange: check });
  const options = h(
    "div.stack",
    { hidden: true },
    h("div.field", h("div.label", h("label", { for: list.id }, "Which controller is this server?")), list),
    h("label", { hidden: draft.fresh }, replace, "Remove my outputs first. Without this, your own settings are kept."),
  );

  async function take(chosen) {
    review.clear();
    const strays = [];
    for (const file of chosen) {
      // By how it begins, since a phone renames a second download.
      const start = (await file.slice(0, 4000).text()).replaceAll("\0", "");
      const key = { networks: "networks", xrgb: "rgbeffects" }[start.match(/<(networks|xrgb)\b/i)?.[1].toLowerCase()];
      if (!key) strays.push(`${file.name} is neither of the two files.`);
      else if (file.size > LARGEST_MB * 1e6) strays.push(`${file.name} is larger than the limit of ${LARGEST_MB} MB.`);
      else files[key] = { data: await base64Of(file), saved: file.lastModified / 1000 };
    }
    drawTicks();
    options.hidden = true;
    if (files.networks && files.rgbeffects) await check();
    else if (strays.length) review.refuse(strays.slice(0, 3).join("\n"));
  }

  function drawTicks() {
    const tick = ([key, name]) => h(files[key] ? "li.state.ok" : "li.state", name, h("small", files[key] ? " chosen" : " not yet chosen"));
    fill(ticks, Object.entries(FILES).map(tick));
  }

  function send(isCheck) {
    const { networks, rgbeffects } = files;
    const body = {
      networks: networks.data,
      rgbeffects: rgbeffects.data,
      saved: Math.max(networks.saved, rgbeffects.saved, 0),
      ...(!options.hidden && choices[list.selectedIndex]),
      replace: replace.checked,
      dry_run: isCheck,
    };
    return (progress) => upload("POST", "/api/config/xlights", new Blob([JSON.stringify(body)]), progress);
  }

  async function check() {
    review.clear();
    const found = await review.ask("Reading the show…", send(true), { retry: check, advice });
    if (!found) return;
    if (options.hidden) drawList(found);
    if (!found.outputs.length) return list.focus();
    const isUnwired = found.outputs.every(({ driver }) => driver === "preview");
    const unwired = "These outputs light only the picture on this page, until you give each a driver.";
    review.show([outline(found), isUnwired && h("p.hint", unwired)], ["Import and save", save]);
  }

  function advice({ message }) {
    const clashes = !replace.checked && message.includes("already used by output");
    return clashes ? "\nTo let the show have those ports, tick “Remove my outputs first”." : "";
  }

  function drawList({ controllers, controller, player, outputs }) {
    const named = ({ name, address, channels }) => [{ controller: name }, [name, address, counted(channels, "channel")].filter(Boolean).join(", ")];
    const all = controllers.map(named);
    if (controller === null && !player) all.unshift([{}, outputs.length ? "The whole show" : "Choose…"]);
    const feeding = ({ name }) => [{ controller: name, ...PLAYER }, `${name}, and it plays the show and feeds the others`];
    if (controllers.length > 1 || (controller && player)) all.push(...controllers.map(feeding));
    all.push([PLAYER, "None: it plays the show, and feeds them all"]);
    choices = all.map(([choice]) => choice);
    fill(list, all.map(([, words]) => h("option", words)));
    list.selectedIndex = Math.max(0, choices.findIndex((each) => (each.controller ?? null) === controller && Boolean(each.player) === player));
    options.hidden = false;
  }

  async function save() {
    if (obstacle()) return review.refuse(obstacle());
    if (!(await review.ask("Saving…", send(false), { saves: true }))) return;
    await reread();
    go("done");
  }

  drawTicks();
  const onto = draft.schema.hat ? ` Its pixel ports go onto the same ports of the ${draft.schema.hat.name}.` : "";
  return {
    title: "Import from xLights",
    body: h(
      "div.stack.prose",
      h("p", `Save the layout in xLights, and choose these two files from the show's folder.${onto}`),
      ticks,
      h("div.offers", fileButton("Choose files…", { accept: ".xml", multiple: true }, take)),
      options,
      review.element,
    ),
  };
}

function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.indexOf(",") + 1));
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}
