// Each supply's load against its budget.

import { byId, h, update } from "../shared/dom.js";
import { amps, sum } from "../shared/format.js";
import { status } from "../shared/store.js";

function supply({ name, volts, amps: load, budget_amps: budget, wanted_amps: wanted, limiting }) {
  const meter = {
    role: "meter",
    "aria-label": `Load on ${name}`,
    "aria-valuenow": load,
    "aria-valuemax": budget,
    style: { "--share": `${Math.min(100, (100 * load) / budget)}%` },
  };
  return h(
    "div.supply",
    h(
      "p",
      h("b", name),
      h("small.grows", `${volts} V`),
      h("span.number", amps(load), h("small", budget ? ` of ${budget} A` : ", no limit")),
    ),
    budget && h(`div.meter${limiting ? ".warn" : ""}`, meter),
    limiting && h("small.warn", `Limiting: the show asks for ${amps(wanted)}`),
  );
}

status.watch(({ supplies, outputs }) => {
  const unlimited = `${amps(sum(outputs, "amps"))} in all. Add a supply under Setup to limit it.`;
  update(byId("supplies"), supplies.length ? supplies.map(supply) : h("p.hint", unlimited));
});
