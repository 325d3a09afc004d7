// What the caches served and fetched, and what that saved: in the whole period, and step by step.

import {
  bitRate,
  bytes,
  duration,
  known,
  NONE,
  percent,
  plural,
  shortPercent,
  tally,
} from "../format.js";
import { seconds, timeName } from "../time.js";
import { saving, share } from "../traffic.js";
import { linearAxis, slotAxis } from "../widgets/axes.js";
import { Chart } from "../widgets/chart.js";
import { bars, dots, lineOverSlots } from "../widgets/marks.js";
import { Panel } from "../widgets/panel.js";

const BYTES = [
  { name: "From the origin", style: "main", value: (row) => row.origin_bytes },
  { name: "Shadow LRU", style: "reference", value: (row) => row.lru_origin_bytes },
  { name: "Served", style: "second", value: (row) => row.bytes },
].map((series) => ({ ...series, format: bytes }));

/** A step that the period cuts short holds fewer bytes. Joined to the line, it would look like a drop. */
const lineOverWholeSteps = (cutShort) => (pairs, at) => {
  const whole = pairs.filter(([x]) => !cutShort.has(x));
  const parts = pairs.filter(([x]) => cutShort.has(x));
  return [...lineOverSlots(whole, at), ...dots(parts, at)];
};

const SAVING = [
  { name: "Saved", style: "good", value: (row) => (saving(row) >= 0 ? saving(row) : null) },
  { name: "Lost", style: "bad", value: (row) => (saving(row) < 0 ? saving(row) : null) },
].map((series) => ({ ...series, mark: bars, format: (part) => percent(Math.abs(part)) }));

/** For a table whose rows have `traffic`. */
export const TRAFFIC_COLUMNS = [
  { title: "Served", cell: ({ traffic }) => known(bytes, traffic?.bytes) },
  { title: "From origin", cell: ({ traffic }) => known(bytes, traffic?.origin_bytes) },
  { title: "Saved", cell: ({ traffic }) => known(bytes, traffic?.saved_bytes) },
  { title: "Of LRU", cell: ({ traffic }) => known(percent, saving(traffic)) },
].map((column) => ({ ...column, numeric: true }));

/** From an item of the traffic's summary. */
export function trafficTiles(sums) {
  const { saved_bytes: saved, p95_origin_bps: peak, p95_lru_origin_bps: plainPeak } = sums;
  const tile = (title, value, format, notes, origin = "Measured") =>
    value == null
      ? [title, NONE, "Not reported in this period"]
      : [title, format(value), notes.filter(Boolean).join(". "), origin];
  const [hits, fetched] = [share(sums.hits, sums.requests), share(sums.origin_bytes, sums.bytes)];
  const compared = `${known(percent, saving(sums) && Math.abs(saving(sums)))} ${saved < 0 ? "more" : "less"}`;
  return [
    tile("Served", sums.bytes, bytes, [
      hits === null
        ? "To users"
        : `${percent(hits)} of ${tally(sums.requests)} requests were hits`,
      sums.neighbour_bytes && `${bytes(sums.neighbour_bytes)} came from neighbours`,
    ]),
    tile("From the origin", sums.origin_bytes, bytes, [
      fetched !== null && `${percent(fetched)} of what was served`,
      sums.fill_bytes && `${bytes(sums.fill_bytes)} was fetched ahead`,
    ]),
    tile(
      saved < 0 ? "Lost" : "Saved",
      saved,
      (size) => bytes(Math.abs(size)),
      [saving(sums) !== null && `${compared} than plain LRU caches would have fetched`],
      "Against LRU",
    ),
    peak === null && sums.origin_bytes !== null
      ? ["Peak", NONE, "A station's peak is known only within the retained slots"]
      : tile("Peak", peak, bitRate, [
          "From the origin, at the 95th percentile",
          plainPeak !== null && `Plain LRU: ${bitRate(plainPeak)}`,
        ]),
  ];
}

export function trafficPanel() {
  const [volume, saved] = [new Chart("Bytes served and fetched"), new Chart("The saving")];
  const panel = new Panel({ title: "Traffic", kind: "wide stacked" }, volume.node, saved.node);
  panel.hint(
    "The shadow LRU is a plain cache of the same room, which each agent simulates on the same requests.",
  );

  function show(state) {
    const { tenant, series } = state;
    const reported = series.items.filter((row) => row.reports);
    panel.say(reported.length ? null : "No traffic was reported in this period.");
    if (!reported.length) return;
    const points = reported.map((row) => {
      const [first, end] = [row.start, row.end].map((time) => seconds(time) / tenant.slot_seconds);
      const length = (Math.ceil(end) - Math.ceil(first)) * tenant.slot_seconds;
      const part = length < series.step ? `, ${duration(length)} only` : "";
      const name = `${timeName(tenant, seconds(row.start))}${part}, ${plural(row.reports, "report")}`;
      return { ...row, x: first, name, part };
    });
    const mark = lineOverWholeSteps(new Set(points.filter((row) => row.part).map((row) => row.x)));
    const xAxis = slotAxis(state, series.step / tenant.slot_seconds);
    const common = { points, xAxis, letters: 7 };
    const sizes = points.flatMap((row) => BYTES.map(({ value }) => value(row) ?? 0));
    const yAxis = linearAxis(`Bytes in ${duration(series.step)}`, [0, ...sizes], bytes, 6);
    volume.show({ ...common, series: BYTES.map((each) => ({ ...each, mark })), yAxis });
    const shares = points.map(saving).filter((part) => part !== null);
    saved.node.hidden = !shares.length;
    saved.show({
      ...common,
      series: SAVING,
      yAxis: linearAxis("Saved against the shadow LRU", [0, ...shares], shortPercent, 0.01),
    });
  }
  return { node: panel.node, show };
}
