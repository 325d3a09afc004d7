// Slots as times. A controller may simply count its slots 1, 2, 3: those stay numbers.

import { utc } from "./format.js";

const EARLIEST_REAL_TIME = Date.UTC(1990, 0) / 1000;

export const isDated = (tenant, slot) => slot * tenant.slot_seconds >= EARLIEST_REAL_TIME;

/** Unix seconds by the service's clock, where the status tells it: the browser's may be wrong. */
export function now({ status }) {
  if (status.plan === null) return Date.now() / 1000;
  return Date.parse(status.plan_published_at) / 1000 + status.plan_age_seconds;
}

export function slotName(tenant, slot) {
  if (!isDated(tenant, slot)) return `slot ${slot}`;
  const start = utc(slot * tenant.slot_seconds);
  const year = start.year === utc(now(tenant)).year ? "" : ` ${start.year}`;
  return `${start.day}${year} ${tenant.slot_seconds % 60 ? start.second : start.minute} UTC`;
}
