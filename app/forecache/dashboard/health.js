// Is it working? Each finding is { tone, title, advice }. docs/operate/dashboard.md lists the rules.

import { duration, measure, number, percent, plural } from "./format.js";
import { average } from "./scores.js";
import { isDated, now, slotName } from "./slots.js";

export const USUAL_SLOTS = 96;
export const TONES = ["bad", "warning", "neutral", "good"];

const RECENT_SLOTS = 3;
// Fewer scores than this are mostly a predictor's first steps, and too few to judge it by.
const FEWEST_SLOTS = 10;
const FALL = 0.8;
const FAR = 0.5;
const CLEAR_LEAD = 1.02;
const NAMED_SOURCES = 3;

/** Whether plans are being published, with a short `label`. It needs only the tenant's status. */
export function freshness(tenant) {
  const { plan, plan_age_seconds: age, last_closed_slot: closed, open_slots: open } = tenant.status;
  if (plan === null) {
    const advice = open
      ? `Reports have come for ${plural(open, "open slot")}. A plan follows when one closes.`
      : "The first plan is published when a slot with requests closes.";
    return { tone: "neutral", label: "No plan yet", title: "There is no plan yet", advice };
  }
  // The API's rule for a silent source: one slot may be missed.
  const patience = 2 * tenant.slot_seconds + tenant.grace_seconds;
  if (age > patience) {
    return {
      tone: "bad",
      label: "Overdue",
      title: `No new plan for ${duration(age)}`,
      advice: `One is due every ${duration(tenant.slot_seconds)}. Check that reports are arriving.`,
    };
  }
  // A change of settings or an imported log publishes a young plan from old demand.
  const lag = now(tenant) - (closed + 1) * tenant.slot_seconds;
  if (isDated(tenant, closed) && lag > patience) {
    return {
      tone: "warning",
      label: "Behind",
      title: `The plan rests on demand from ${duration(lag)} ago`,
      advice: `The last closed slot began at ${slotName(tenant, closed)}.`,
    };
  }
  return { tone: "good", label: "On time", title: "Plans are on time" };
}

function silence(tenant, sources) {
  const silent = sources.filter((each) => each.silent).map((each) => each.source);
  if (!silent.length) return null;
  const more = silent.length - NAMED_SOURCES;
  const names =
    silent.slice(0, NAMED_SOURCES).join(", ") + (more > 0 ? ` and ${number(more)} more` : "");
  return {
    tone: silent.length === sources.length ? "bad" : "warning",
    title: `${names} ${silent.length === 1 ? "has" : "have"} stopped reporting`,
    advice: `Demand at ${silent.length === 1 ? "this source" : "these sources"} no longer shapes the plans.`,
  };
}

function absence(tenant, sources) {
  const missing = (tenant.expected_sources ?? 0) - sources.length;
  if (!sources.length || missing <= 0) return null;
  return {
    tone: "warning",
    title: `${plural(missing, "expected source")} never reported`,
    advice: "Every slot waits out its grace period. Start the rest, or lower expected_sources.",
  };
}

/** Empty slots publish plans too, so an agent on the wrong log would otherwise look healthy. */
function emptiness(slots) {
  const closed = slots.filter((slot) => slot.state === "closed");
  const busy = closed.findIndex((slot) => slot.requests > 0);
  const empty = busy < 0 ? closed.length : busy;
  if (empty < RECENT_SLOTS) return null;
  return {
    tone: "warning",
    title: `The last ${plural(empty, "slot")} had no requests`,
    advice: "Reports arrive, but count nothing. If there is traffic, check which log they count.",
  };
}

/** A finding if the deciding predictor's scores, newest first, are poor. */
export function shortfall(tenant, scores) {
  if (scores.length < FEWEST_SLOTS) return null;
  const [all, recent] = [average(scores), average(scores.slice(0, RECENT_SLOTS))];
  const earlier = average(scores.slice(RECENT_SLOTS));
  const unseen = (mean) =>
    `${percent(mean.unseen)} of requests were for contents never seen before.`;
  if (recent.reached < FALL * earlier.reached) {
    return {
      tone: "warning",
      title: `${measure(tenant)} has fallen to ${percent(recent.reached)} of perfect foresight`,
      advice: `It was ${percent(earlier.reached)} until ${RECENT_SLOTS} slots ago. Since then, ${unseen(recent)}`,
    };
  }
  if (all.reached >= FAR) return null;
  return {
    tone: "warning",
    title: `Plans reach only ${percent(all.reached)} of perfect foresight`,
    advice: `${unseen(all)} With few requests a slot, no forecast comes close.`,
  };
}

function rival(ranking) {
  const [best, own] = [ranking[0], ranking.find((entry) => entry.decides)];
  if (!own.mean || own.mean.slots < FEWEST_SLOTS) return null;
  if (best.mean.success <= CLEAR_LEAD * own.mean.success) return null;
  return {
    tone: "neutral",
    title: `${best.name} would have done better than ${own.name}`,
    advice: `It scored ${percent(best.mean.success)} against ${percent(own.mean.success)}. Consider making it the predictor.`,
  };
}

/** The worst first, and never none. */
export function findings({ tenant, sources, slots, scores, ranking }) {
  const [fresh, poor, mean] = [freshness(tenant), shortfall(tenant, scores), average(scores)];
  if (fresh.tone === "good" && mean && !poor) {
    fresh.title += `, and reach ${percent(mean.reached)} of perfect foresight`;
  }
  return [
    fresh,
    silence(tenant, sources),
    absence(tenant, sources),
    emptiness(slots),
    poor,
    rival(ranking),
  ]
    .filter(Boolean)
    .sort((a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone));
}
