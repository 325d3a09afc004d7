// Every content, searched and paged by the service.

import { getFrom, revision } from "../api.js";
import { badge, field, id } from "../dom.js";
import { number, percent, preciseShare } from "../format.js";
import { linkedInput, whenSettled } from "../widgets/inputs.js";
import { Panel } from "../widgets/panel.js";
import { Pager, table } from "../widgets/table.js";

const PAGE_ROWS = 10;

export function contentsPanel() {
  let tenant, region;
  const grid = table("Contents", [
    { title: "Rank", numeric: true, cell: ({ rank }) => number(rank) },
    {
      title: "Content",
      cell: (item) => [id(item.content), item.abstained && [" ", badge("accent", "Abstained")]],
    },
    { title: "Popularity", numeric: true, cell: ({ popularity }) => preciseShare(popularity) },
    { title: "q*", numeric: true, cell: ({ probability }) => percent(probability) },
  ]);
  const pager = new Pager(PAGE_ROWS, load);
  const search = linkedInput(
    "search",
    { type: "search", maxlength: 2048 },
    whenSettled(() => {
      pager.offset = 0;
      load();
    }),
  );
  const controls = field("Search contents", search);
  const panel = new Panel(
    { title: "Contents", kind: "wide contents", controls },
    grid.node,
    pager.node,
  );

  function load() {
    const query = {
      search: search.value,
      region: region || null,
      limit: PAGE_ROWS,
      offset: pager.offset,
    };
    const read = (signal) => getFrom(tenant, "popularity", query, signal);
    panel.load([revision(tenant), query], read, ({ plan, predictor, total, items }) => {
      pager.show(total);
      if (total && !items.length) return load(); // A new plan has fewer pages.
      const where = region && [" for ", id(region)];
      panel.hint([`Plan ${plan}, as forecast by ${predictor}`, where, ". Most popular first."]);
      grid.show(items, "No content's id holds that text. Capitals matter.");
    });
  }

  function show(state) {
    ({ tenant, region } = state);
    load();
  }
  return { node: panel.node, show };
}
