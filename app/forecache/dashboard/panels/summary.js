// The ten-second answer: what is wrong, if anything, and four figures.

import { fill, html } from "../dom.js";
import { NONE, compact, duration, measure, number, percent, plural } from "../format.js";
import { findings } from "../health.js";
import { average } from "../scores.js";
import { slotName } from "../slots.js";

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
      [successTile, planTile, sourcesTile, requestsTile].map((tile) => {
        const [title, figure, note] = tile(state);
        return html(
          "div",
          { class: "card" },
          html("dt", {}, title),
          html("dd", { class: "figure" }, figure),
          html("dd", { class: "hint" }, note),
        );
      }),
    );
  }
  return { node: html("section", { class: "view", "aria-label": "Summary" }, list, tiles), show };
}

function successTile({ tenant, scores }) {
  const mean = average(scores);
  if (!mean) return [measure(tenant), NONE, "No slot has been scored yet"];
  const note = `Perfect foresight: ${percent(mean.best)}, over ${plural(mean.slots, "slot")}`;
  return [measure(tenant), percent(mean.success), note];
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
