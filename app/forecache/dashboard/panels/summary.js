// The ten-second answer: what is wrong, if anything, and the main figures.

import { badge, fill, html } from "../dom.js";
import { NONE, bytes, compact, duration, measure, number, percent, plural } from "../format.js";
import { findings } from "../health.js";
import { average } from "../scores.js";
import { slotName } from "../slots.js";
import { saving, total } from "../traffic.js";

export function summaryPanel() {
  const list = html("ul", { class: "findings" });
  const tiles = html("dl", { class: "tiles" });

  function show(state) {
    fill(
      list,
      findings(state).map(({ tone, title, advice }) =>
        html(
          "li",
          { class: `finding ${tone}` },
          html("strong", {}, title),
          " ",
          html("span", {}, advice),
        ),
      ),
    );
    fill(
      tiles,
      [
        ...trafficTiles(state),
        ...[sourcesTile, requestsTile, planTile, successTile].map((tile) => tile(state)),
      ].map(([title, figure, note, origin]) =>
        html(
          "div",
          { class: "card" },
          html("dt", {}, title),
          html("dd", { class: "figure" }, figure),
          html("dd", { class: "hint" }, note),
          origin && html("dd", { class: "origin" }, badge("neutral", origin)),
        ),
      ),
    );
  }
  return { node: html("section", { class: "view", "aria-label": "Summary" }, list, tiles), show };
}

// A tile is [title, figure, note], and where it could be mistaken, where the figure comes from.
function trafficTiles({ traffic }) {
  if (!traffic.length) return [];
  const sums = total(traffic);
  const ofServed = (name) => percent(sums.bytes ? sums[name] / sums.bytes : 0);
  const ahead = sums.fill_bytes ? `, ${bytes(sums.fill_bytes)} of it fetched ahead` : "";
  const shared = sums.neighbour_bytes ? `. ${bytes(sums.neighbour_bytes)} from neighbours` : "";
  return [
    ["Served", bytes(sums.bytes), `To users, over ${plural(traffic.length, "slot")}`, "Measured"],
    [
      "From the origin",
      bytes(sums.origin_bytes),
      `${ofServed("origin_bytes")} of what was served${ahead}`,
      "Measured",
    ],
    savingTile(sums),
    [
      "Hits",
      sums.requests ? percent(sums.hits / sums.requests) : NONE,
      `Of ${compact(sums.requests)} requests${shared}`,
      "Measured",
    ],
  ];
}

function savingTile(sums) {
  const [share, origin] = [saving(sums), "Against LRU"];
  if (share === null) return ["Saved", NONE, "No report gives lru_origin_bytes", origin];
  const note = `${percent(Math.abs(share))} ${share < 0 ? "more" : "less"} than plain LRU caches would have fetched`;
  return [share < 0 ? "Lost" : "Saved", bytes(Math.abs(sums.saved_bytes)), note, origin];
}

function successTile({ tenant, scores }) {
  const mean = average(scores);
  if (!mean) return [measure(tenant), NONE, "No slot has been scored yet"];
  const note = `Perfect foresight: ${percent(mean.best)}, over ${plural(mean.slots, "slot")}`;
  return [measure(tenant), percent(mean.success), note, "Modelled"];
}

function planTile({ tenant }) {
  const { plan, plan_age_seconds: age, last_closed_slot: closed } = tenant.status;
  if (plan === null) return ["Plan age", NONE, "No plan yet"];
  return ["Plan age", duration(age), `Plan ${plan}, for ${slotName(tenant, closed + 1)}`];
}

function sourcesTile({ sources }) {
  if (!sources.length) return ["Sources reporting", NONE, "No report has named a source"];
  const silent = sources.filter((source) => source.silent).length;
  const figure = `${number(sources.length - silent)} of ${number(sources.length)}`;
  return ["Sources reporting", figure, silent ? `${number(silent)} silent` : "None is silent"];
}

function requestsTile({ tenant, slots }) {
  const last = slots.find((slot) => slot.state === "closed");
  if (!last) return ["Requests", NONE, "No closed slot in this period"];
  const figure = (last.requests < 1e7 ? number : compact)(last.requests);
  return ["Requests", figure, `Last closed: ${slotName(tenant, last.slot)}`];
}
