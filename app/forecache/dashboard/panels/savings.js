// Each station's traffic, the one that saved least first.

import { badge, html, id } from "../dom.js";
import { NONE, bytes, percent } from "../format.js";
import { slotName } from "../slots.js";
import { saving, stationLoses, total } from "../traffic.js";
import { Panel } from "../widgets/panel.js";
import { pagedTable } from "../widgets/table.js";

const PAGE_ROWS = 10;

function shareCell(row) {
  if (saving(row) === null) return NONE;
  return stationLoses(row) ? badge("warning", percent(saving(row))) : percent(saving(row));
}

/** `choose(name)` is called for a station that someone picks. */
export function savingsPanel(choose) {
  // The listener reads the name from its button, since `fill` may keep an earlier button.
  const onclick = ({ currentTarget }) => choose(currentTarget.value);
  const grid = pagedTable("Saving by station", PAGE_ROWS, [
    {
      title: "Station",
      cell: ({ source }) => html("button", { class: "link", value: source, onclick }, id(source)),
    },
    { title: "Served", numeric: true, minor: true, cell: (row) => bytes(row.bytes) },
    { title: "From origin", numeric: true, minor: true, cell: (row) => bytes(row.origin_bytes) },
    { title: "Saved", numeric: true, cell: (row) => bytes(row.saved_bytes) },
    { title: "Of LRU", numeric: true, cell: shareCell },
  ]);
  const panel = new Panel({ title: "Saving by station" }, grid.node);

  function show({ tenant, traffic, bySource, region, inRegion }) {
    panel.node.hidden = !traffic.length;
    if (panel.node.hidden) return;
    const rows = bySource.items.filter(({ source }) => inRegion(source));
    const span = [bySource.first_slot, bySource.last_slot].map((slot) => slotName(tenant, slot));
    const sums = total(rows);
    panel.hint([
      `Worst first, from ${span[0]} to ${span[1]}.`,
      region && [
        " Region ",
        id(region),
        ` served ${bytes(sums.bytes)}, fetched ${bytes(sums.origin_bytes)} and saved ${bytes(sums.saved_bytes)}.`,
      ],
    ]);
    panel.say(null);
    grid.show(rows, `No report with traffic names a source${region ? " in this region" : ""}.`);
  }
  return { node: panel.node, show };
}
