// Who reports, the silent ones first.

import { badge, field, html, id } from "../dom.js";
import { duration } from "../format.js";
import { now, slotName } from "../slots.js";
import { linkedInput } from "../widgets/inputs.js";
import { Panel } from "../widgets/panel.js";
import { pagedTable } from "../widgets/table.js";

const PAGE_ROWS = 6;

export function sourcesPanel() {
  let state;
  const heard = (source) =>
    duration(now(state.tenant) - Date.parse(source.last_reported_at) / 1000);
  const lastSlot = (source) =>
    html(
      "span",
      { title: `Its last report came ${heard(source)} ago` },
      slotName(state.tenant, source.last_slot),
    );
  const grid = pagedTable("Sources", PAGE_ROWS, [
    { title: "Source", cell: ({ source }) => id(source) },
    {
      title: "State",
      cell: ({ silent }) => (silent ? badge("warning", "Silent") : badge("good", "Reporting")),
    },
    { title: "Last slot", numeric: true, cell: lastSlot },
  ]);
  const filter = linkedInput("source", { type: "search" }, () => {
    grid.rewind();
    show(state);
  });
  const controls = field("Find a source", filter);
  const panel = new Panel({ title: "Sources", kind: "sources", controls }, grid.node);
  panel.hint(
    "A silent source missed the last closed slot, or has sent nothing for two slots and the grace period.",
  );

  function show(latest) {
    state = latest;
    const sources = state.sources.filter(({ source }) => state.inRegion(source));
    const text = filter.value.trim().toLowerCase();
    controls.hidden = sources.length <= PAGE_ROWS && !text && document.activeElement !== filter;
    panel.say(
      state.sources.length
        ? null
        : "Reports here are whole slots, with no source named. If they stop, the plan becomes overdue.",
    );
    const found = sources.filter(({ source }) => source.toLowerCase().includes(text));
    grid.show(
      found.sort((a, b) => b.silent - a.silent),
      text ? "No source's name holds that text." : "No station of this region has reported.",
    );
  }
  return { node: panel.node, show };
}
