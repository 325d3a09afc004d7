// Every tenant, those whose plans are late first.

import { EVERYTHING, get, getFrom } from "../api.js";
import { badge, field, fill, html, id } from "../dom.js";
import { NONE, duration, number, percent } from "../format.js";
import { TONES, USUAL_SLOTS, freshness, shortfall } from "../health.js";
import { tenantLink } from "../link.js";
import { average } from "../scores.js";
import { firstSteps } from "../widgets/first-steps.js";
import { linkedInput, whenSettled } from "../widgets/inputs.js";
import { pagedTable } from "../widgets/table.js";

const PAGE_ROWS = 15;

export function tenantsView() {
  let tenants = [];
  let loading;
  // By tenant. These cost two requests each, so only the rows on show have them.
  const details = new Map();
  const detail = (name) => (tenant) => details.get(tenant.tenant)?.[name]() ?? "…";

  const loadSoon = whenSettled(() => loadDetails());
  const table = pagedTable(
    "Tenants",
    PAGE_ROWS,
    [
      { title: "Tenant", cell: nameCell },
      { title: "Plan", cell: (tenant) => badge(freshness(tenant).tone, freshness(tenant).label) },
      { title: "Plan age", numeric: true, cell: ageCell },
      { title: "Of perfect foresight", numeric: true, cell: detail("reached") },
      { title: "Sources", numeric: true, cell: detail("sources") },
      {
        title: "Contents",
        numeric: true,
        minor: true,
        cell: ({ status }) => number(status.contents),
      },
    ],
    loadSoon,
  );
  const filter = linkedInput("filter", { type: "search" }, () => {
    table.rewind();
    draw();
    loadSoon();
  });
  const tally = html("p", { class: "tally" });
  const list = html(
    "section",
    { class: "card tenants" },
    field("Find a tenant", filter),
    table.node,
  );
  const welcome = firstSteps();

  function draw() {
    const text = filter.value.trim().toLowerCase();
    const found = tenants.filter(({ tenant }) => tenant.toLowerCase().includes(text));
    table.show(found, "No tenant's name holds that text.");
  }

  async function loadDetails() {
    loading?.abort();
    const { signal } = (loading = new AbortController());
    // One at a time: the service has better things to do.
    for (const tenant of table.visible()) {
      const found = await readDetails(tenant, signal).catch(() => UNKNOWN);
      if (signal.aborted || !list.isConnected) return;
      details.set(tenant.tenant, found);
      draw();
    }
  }

  async function refresh(signal) {
    const { items } = await get("tenants", { limit: EVERYTHING }, signal);
    const urgency = (tenant) => TONES.indexOf(freshness(tenant).tone);
    tenants = items.sort((a, b) => urgency(a) - urgency(b));
    list.hidden = !tenants.length;
    welcome.hidden = !list.hidden;
    fill(tally, counts(tenants.map(freshness)));
    draw();
    loadDetails();
  }

  const heading = html("div", { class: "heading" }, html("h1", { tabindex: -1 }, "Tenants"), tally);
  return {
    title: "Tenants",
    node: html("div", { class: "view" }, heading, list, welcome),
    refresh,
  };
}

function counts(states) {
  return TONES.map((tone) => states.filter((state) => state.tone === tone))
    .filter((same) => same.length)
    .map((same) => badge(same[0].tone, `${same[0].label}: ${number(same.length)}`));
}

function nameCell({ tenant, description }) {
  const note = description && html("bdi", { class: "note" }, description);
  return [html("a", { href: tenantLink(tenant) }, id(tenant)), note];
}

function ageCell({ status }) {
  return status.plan === null ? NONE : duration(status.plan_age_seconds);
}

const UNKNOWN = { reached: () => "unknown", sources: () => "unknown" };

/** A function for each cell, since a node can be in the page only once. */
async function readDetails(tenant, signal) {
  const predictor = tenant.status.predictors[0];
  const [scores, sources] = await Promise.all([
    getFrom(tenant, "scores", { predictor, limit: USUAL_SLOTS }, signal),
    getFrom(tenant, "sources", { limit: EVERYTHING }, signal),
  ]);
  const [mean, poor] = [average(scores.items), shortfall(tenant, scores.items)];
  const reached = mean ? percent(mean.reached) : NONE;
  const { total } = sources;
  const silent = sources.items.filter((source) => source.silent).length;
  return {
    reached: () => (poor ? badge(poor.tone, reached) : reached),
    sources() {
      if (!silent) return total ? `${number(total)} reporting` : NONE;
      return badge(
        silent < total ? "warning" : "bad",
        `${number(silent)} of ${number(total)} silent`,
      );
    },
  };
}
