// What any one station should hold.

import { getFrom, revision } from "../api.js";
import { badge, field, fill, html, id } from "../dom.js";
import { number, plural } from "../format.js";
import { linkedInput, whenSettled } from "../widgets/inputs.js";
import { Panel } from "../widgets/panel.js";
import { pagedTable } from "../widgets/table.js";

const PAGE_ROWS = 8;
const SUGGESTIONS = 200;
const TONES = { Added: "accent", Dropped: "neutral" };
// The service checks this too, but a browser would turn ".." or "a/b" into another route first.
const NAME = /^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$/;
const NAME_RULE =
  "A station's name is 1 to 128 of A-Z a-z 0-9 . _ : -, starting with a letter or digit.";

export function manifestPanel() {
  let tenant;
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
    const name = station.value.trim() || station.placeholder;
    if (!NAME.test(name)) return panel.say(NAME_RULE, true);
    const since = tenant.status.plan - 1;
    const read = (signal) => getFrom(tenant, `stations/${name}/manifest`, { since }, signal);
    panel.load([revision(tenant), name], read, ({ plan, contents, size, add, remove }) => {
      fill(
        summary,
        `In plan ${plan}, `,
        id(name),
        ` holds ${plural(contents.length, "content")}, filling `,
        `${number(size)} of ${number(tenant.cache_size)}.`,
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
    tenant = state.tenant;
    const names = state.sources.slice(0, SUGGESTIONS).map(({ source }) => source);
    fill(
      suggestions,
      names.map((value) => html("option", { value })),
    );
    station.placeholder = names[0] ?? "station-1";
    load();
  }
  return { node: panel.node, show };
}
