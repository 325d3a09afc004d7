// All that a tenant's panels share, read again only where it can have changed.

import { EVERYTHING, get, getFrom, revision, tenantPath } from "../api.js";
import { deciding, rank } from "../scores.js";

// The service adds up a row for each source and slot, so a large fleet gets a shorter span.
const SUMMED_ROWS = 50_000;
const [FEWEST_SUMMED_SLOTS, MOST_SUMMED_SLOTS] = [4, 100];

/** Gives `read(period, signal)`. */
export function tenantReader(name) {
  const kept = new Map();

  /** For what changes only with the tenant's plan, and can be megabytes. */
  async function readOnce(tenant, route, query, signal) {
    const version = JSON.stringify([revision(tenant), query]);
    if (kept.get(route)?.version !== version || tenant.status.plan === null) {
      kept.set(route, { version, page: await getFrom(tenant, route, query, signal) });
    }
    return kept.get(route).page;
  }

  return async (period, signal) => {
    const tenant = await get(tenantPath(name), {}, signal);
    const { predictors, open_slots: open, last_closed_slot: closed } = tenant.status;
    const all = { limit: EVERYTHING };
    const [scores, stations, regions, slots, sources, traffic] = await Promise.all([
      readOnce(tenant, "scores", { limit: period * predictors.length }, signal),
      readOnce(tenant, "stations", all, signal),
      readOnce(tenant, "regions", all, signal),
      getFrom(tenant, "slots", { limit: period }, signal),
      getFrom(tenant, "sources", all, signal),
      getFrom(tenant, "traffic", { limit: period + open }, signal),
    ]);
    // An open slot holds only the stations that have reported so far.
    const finished = traffic.items.filter(({ slot }) => closed !== null && slot <= closed);
    const affordable = Math.max(Math.floor(SUMMED_ROWS / sources.total), FEWEST_SUMMED_SLOTS);
    const span = { ...all, slots: Math.min(period, affordable, MOST_SUMMED_SLOTS) };
    return {
      tenant,
      period,
      scores: deciding(tenant, scores.items, period),
      ranking: rank(tenant, scores.items, period),
      slots: slots.items,
      sources: sources.items,
      stations: stations.items,
      regions: regions.items,
      traffic: finished.slice(0, period),
      bySource: finished.length
        ? await readOnce(tenant, "traffic/sources", span, signal)
        : { items: [] },
    };
  };
}
