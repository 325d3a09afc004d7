// What the caches served and fetched, and what that saved, slot by slot.

import { getFrom, revision } from "../api.js";
import { field } from "../dom.js";
import { bytes, percent, shortPercent } from "../format.js";
import { NAME, NAME_RULE } from "../names.js";
import { slotName } from "../slots.js";
import { saving } from "../traffic.js";
import { linearAxis, slotAxis } from "../widgets/axes.js";
import { Chart } from "../widgets/chart.js";
import { linkedInput, setInput, whenSettled } from "../widgets/inputs.js";
import { bars, lineOverSlots } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";

const BYTES = [
  { name: "From the origin", style: "main", value: (row) => row.origin_bytes },
  { name: "Shadow LRU", style: "reference", value: (row) => row.lru_origin_bytes || null },
  { name: "Served", style: "second", value: (row) => row.bytes },
].map((series) => ({ ...series, mark: lineOverSlots, format: bytes }));

const SAVING = [
  { name: "Saved", style: "good", value: (row) => (saving(row) >= 0 ? saving(row) : null) },
  { name: "Lost", style: "bad", value: (row) => (saving(row) < 0 ? saving(row) : null) },
].map((series) => ({ ...series, mark: bars, format: (share) => percent(Math.abs(share)) }));

export function trafficPanel() {
  let state;
  const volume = new Chart("Bytes served and fetched in each slot");
  const saved = new Chart("The saving in each slot");
  const station = linkedInput(
    "traffic",
    { type: "search", list: "stations", placeholder: "All stations" },
    whenSettled(load),
  );
  const controls = field("Traffic of", station);
  const panel = new Panel(
    { title: "Traffic and saving", kind: "wide stacked", controls },
    volume.node,
    saved.node,
  );
  panel.hint(
    "The shadow LRU is a plain cache of the same room, which each agent simulates on the same requests.",
  );

  function draw(rows) {
    if (!rows.length) return panel.say("That station has reported no traffic in a closed slot.");
    const { tenant } = state;
    const points = rows
      .toReversed()
      .map((row) => ({ ...row, x: row.slot, name: slotName(tenant, row.slot) }));
    const slots = rows.map((row) => row.slot);
    const common = { points, xAxis: slotAxis(tenant, slots), letters: 7 };
    const sizes = rows.flatMap((row) => BYTES.map(({ value }) => value(row) ?? 0));
    volume.show({ ...common, series: BYTES, yAxis: linearAxis("Bytes", [0, ...sizes], bytes, 6) });
    const shares = rows.map(saving).filter((share) => share !== null);
    saved.node.hidden = !shares.length;
    saved.show({
      ...common,
      series: SAVING,
      yAxis: linearAxis("Saved against the shadow LRU", [0, ...shares], shortPercent, 0.01),
    });
  }

  function load() {
    const source = station.value.trim();
    if (!source) {
      panel.say(null);
      return draw(state.traffic);
    }
    if (!NAME.test(source)) return panel.say(NAME_RULE, true);
    const query = { source, limit: state.period };
    const read = (signal) => getFrom(state.tenant, "traffic", query, signal);
    panel.load([revision(state.tenant), query], read, ({ items }) =>
      draw(items.filter(({ slot }) => slot <= state.tenant.status.last_closed_slot)),
    );
  }

  function show(latest) {
    state = latest;
    panel.node.hidden = !state.traffic.length;
    if (!panel.node.hidden) load();
  }
  return { node: panel.node, show, choose: (name) => setInput(station, name) };
}
