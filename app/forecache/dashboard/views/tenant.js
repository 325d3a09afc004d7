// One tenant. Reads its history, and hands it to the panels.

import { EVERYTHING, get, getFrom, revision, tenantPath } from "../api.js";
import { field, fill, html, id } from "../dom.js";
import { duration, number, plural } from "../format.js";
import { USUAL_SLOTS } from "../health.js";
import { linked, remember } from "../link.js";
import { contentsPanel } from "../panels/contents.js";
import { manifestPanel } from "../panels/manifest.js";
import { popularityPanel } from "../panels/popularity.js";
import { predictorsPanel } from "../panels/predictors.js";
import { requestsPanel } from "../panels/requests.js";
import { sourcesPanel } from "../panels/sources.js";
import { successPanel } from "../panels/success.js";
import { summaryPanel } from "../panels/summary.js";
import { whatIfPanel } from "../panels/what-if.js";
import { deciding, rank } from "../scores.js";
import { firstReport } from "../widgets/first-steps.js";

const PERIODS = [24, USUAL_SLOTS, 336, 1000];

export function tenantView(name, refreshNow) {
  const summary = summaryPanel();
  const history = [successPanel(), sourcesPanel(), predictorsPanel(), requestsPanel()];
  const plan = [popularityPanel(), contentsPanel(), whatIfPanel(), manifestPanel()];
  const [historyGrid, planGrid] = [history, plan].map((panels) =>
    html(
      "div",
      { class: "grid" },
      panels.map((panel) => panel.node),
    ),
  );
  const about = html("div", { class: "soft" });
  const welcome = firstReport(name);
  const period = periodPicker(refreshNow);
  let scored = {};

  /** Scores change only with the tenant's revision, and can be megabytes. */
  async function readScores(tenant, count, signal) {
    const version = revision(tenant) + count;
    if (scored.version !== version) {
      const limit = count * tenant.status.predictors.length;
      scored = { version, ...(await getFrom(tenant, "scores", { limit }, signal)) };
    }
    return scored.items;
  }

  async function refresh(signal) {
    const count = Number(period.value);
    const tenant = await get(tenantPath(name), {}, signal);
    const [scores, slots, sources] = await Promise.all([
      readScores(tenant, count, signal),
      getFrom(tenant, "slots", { limit: count }, signal),
      getFrom(tenant, "sources", { limit: EVERYTHING }, signal),
    ]);
    const state = {
      tenant,
      scores: deciding(tenant, scores, count),
      ranking: rank(tenant, scores, count),
      slots: slots.items,
      sources: sources.items,
    };
    fill(
      about,
      tenant.description && html("p", {}, html("bdi", {}, tenant.description)),
      html("p", {}, settings(tenant)),
    );
    planGrid.hidden = tenant.status.plan === null;
    historyGrid.hidden = planGrid.hidden && !slots.total;
    welcome.hidden = !historyGrid.hidden;
    for (const panel of [summary, ...history, ...(planGrid.hidden ? [] : plan)]) panel.show(state);
  }

  const heading = html(
    "div",
    { class: "heading" },
    html("div", {}, html("h1", { tabindex: -1 }, id(name)), about),
    field("Period", period),
  );
  const node = html(
    "div",
    { class: "view" },
    heading,
    summary.node,
    welcome,
    historyGrid,
    planGrid,
  );
  return { title: name, node, refresh };
}

function periodPicker(changed) {
  const chosen = PERIODS.find((count) => String(count) === linked("slots")) ?? USUAL_SLOTS;
  function onchange({ target }) {
    remember("slots", target.value);
    changed();
  }
  return html(
    "select",
    { onchange },
    PERIODS.map((count) =>
      html("option", { value: count, selected: count === chosen }, `Last ${plural(count, "slot")}`),
    ),
  );
}

function settings(tenant) {
  return [
    `Cache size ${number(tenant.cache_size)}`,
    plural(tenant.status.contents, "content"),
    `slots of ${duration(tenant.slot_seconds)}`,
    `predictor ${tenant.status.predictors[0]}`,
  ].join(" · ");
}
