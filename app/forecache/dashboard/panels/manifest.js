// What any one station should hold.

import { getFrom, revision } from "../api.js";
import { badge, field, fill, html, id } from "../dom.js";
import { number, plural, room } from "../format.js";
import { NAME, NAME_RULE } from "../names.js";
import { linkedInput, setInput, whenSettled } from "../widgets/inputs.js";
import { Panel } from "../widgets/panel.js";
import { pagedTable } from "../widgets/table.js";

const PAGE_ROWS = 8;
const SUGGESTIONS = 200;
const TONES = { Added: "accent", Dropped: "neutral" };

export function manifestPanel() {
  let tenant, stations;
  const grid = pagedTable("Manifest", PAGE_ROWS, [
    { title: "Content", cell: ({ content }) => id(content) },
    {
      title: "Change",
      numeric: true,
      cell: ({ change }) => TONES[change] && badge(TONES[change], change),
    },
  ]);
  const station = linkedInput(
    "station",
    { type: "text", list: "stations" },
    whenSettled(() => {
      grid.rewind();
      load();
    }),
  );
  const suggestions = html("datalist", { id: "stations" });
  const summary = html("p", { role: "status" });
  const controls = [field("Station", station), suggestions];
  const panel = new Panel(
    { title: "Station manifest", kind: "manifest", controls },
    summary,
    grid.node,
  );
  panel.hint(
    "What one station should hold, changes first. Any name will do: stations need no registration.",
  );

  function load() {
    if (!tenant) return; // A station can be picked on the map before there is a plan.
    const name = station.value.trim() || station.placeholder;
    if (!NAME.test(name)) return panel.say(NAME_RULE, true);
    const since = tenant.status.plan - 1;
    const read = (signal) => getFrom(tenant, `stations/${name}/manifest`, { since }, signal);
    panel.load([revision(tenant), name], read, ({ plan, contents, size, add, remove }) => {
      const own = stations.find((each) => each.station === name)?.cache_size;
      fill(
        summary,
        `In plan ${plan}, `,
        id(name),
        ` holds ${plural(contents.length, "content")}, filling `,
        `${room(tenant)(size)} of ${room(tenant)(own ?? tenant.cache_size)}.`,
        add &&
          ` Since plan ${since}: ${number(add.length)} added, ${number(remove.length)} dropped.`,
      );
      const added = new Set(add);
      const rows = (change, ids) => (ids ?? []).map((content) => ({ content, change }));
      const kept = contents.filter((content) => !added.has(content));
      const all = [...rows("Added", add), ...rows("Dropped", remove), ...rows(null, kept)];
      grid.show(all, "This station should hold nothing.");
    });
  }

  function show(state) {
    ({ tenant, stations } = state);
    const known = [...state.sources.map((s) => s.source), ...stations.map((s) => s.station)];
    const names = [...new Set(known.filter(state.inRegion))].slice(0, SUGGESTIONS);
    fill(
      suggestions,
      names.map((value) => html("option", { value })),
    );
    station.placeholder = names[0] ?? "station-1";
    load();
  }
  return { node: panel.node, show, choose: (name) => setInput(station, name) };
}
