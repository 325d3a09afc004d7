// Is it working? docs/operate/dashboard.md lists the rules.
// A rule judges "vitals", as GET /v1/overview gives them for the list and `vitalsOf` for one tenant.

import { bytes, duration, measure, number, percent, plural } from "./format.js";
import { average } from "./scores.js";
import { isDated, now, slotName } from "./slots.js";
import { networkLoses, saving, total } from "./traffic.js";

export const USUAL_SLOTS = 96;
export const TONES = ["bad", "warning", "neutral", "good"];

const RECENT_SLOTS = 3;
// Fewer scores than this are mostly a predictor's first steps, and too few to judge it by.
const FEWEST_SLOTS = 10;
const FALL = 0.8;
const FAR = 0.5;
const CLEAR_LEAD = 1.02;
const UNSIZED = 0.25;
const NAMED_SOURCES = 3;

/** Whether plans are being published, with a short `label`. It needs only the tenant's status. */
export function freshness(tenant) {
  const {
    plan,
    plan_age_seconds: age,
    last_closed_slot: closed,
    waiting_for: waiting,
  } = tenant.status;
  if (plan === null) {
    const advice = waiting
      ? `${waiting}.`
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

const fallen = (v) => v.scored_slots >= FEWEST_SLOTS && v.recent_reached < FALL * v.earlier_reached;
const unseen = (scores) =>
  `${percent(average(scores).unseen)} of requests were for contents never seen before.`;

function silentNames(sources) {
  const silent = sources.filter((each) => each.silent).map((each) => each.source);
  const more = silent.length - NAMED_SOURCES;
  return silent.slice(0, NAMED_SOURCES).join(", ") + (more > 0 ? ` and ${number(more)} more` : "");
}

// `tone` is false if all is well. `explain` gives a title and advice, from all that one page reads.
const RULES = [
  {
    tone: (v) => v.silent_sources && (v.silent_sources === v.sources ? "bad" : "warning"),
    label: (v) => `${number(v.silent_sources)} of ${number(v.sources)} silent`,
    explain: ({ silent_sources: count }, { sources }) => [
      `${silentNames(sources)} ${count === 1 ? "has" : "have"} stopped reporting`,
      `Demand at ${count === 1 ? "this source" : "these sources"} no longer shapes the plans.`,
    ],
  },
  {
    tone: (v) => networkLoses(v) && "warning",
    label: () => "Loses to LRU",
    explain: (v) => [
      `The caches pulled ${percent(-saving(v))} more from the origin than plain LRU caches`,
      `That is ${bytes(-v.saved_bytes)}. Fetching ahead counts too: pins, the fill window, and the manifests under the objective asp.`,
    ],
  },
  {
    tone: (v, tenant) => v.sources && tenant.expected_sources > v.sources && "warning",
    label: () => "Sources missing",
    explain: (v, { tenant }) => [
      `${plural(tenant.expected_sources - v.sources, "expected source")} never reported`,
      "Every slot waits out its grace period. Start the rest, or lower expected_sources.",
    ],
  },
  {
    // Empty slots publish plans too, so an agent on the wrong log would otherwise look healthy.
    tone: (v) => v.empty_slots >= RECENT_SLOTS && "warning",
    label: () => "No requests",
    explain: (v) => [
      `The last ${plural(v.empty_slots, "slot")} had no requests`,
      "Reports arrive, but count nothing. If there is traffic, check which log they count.",
    ],
  },
  {
    tone: (_, { status }) => status.unsized_contents > UNSIZED * status.contents && "warning",
    label: () => "Sizes missing",
    explain: (_, { tenant: { status } }) => [
      `${number(status.unsized_contents)} of ${plural(status.contents, "content")} have no size`,
      "They are not placed. Send sizes in the reports, or set them in the catalog.",
    ],
  },
  {
    ofScores: true,
    tone: (v) => fallen(v) && "warning",
    label: () => "Success has fallen",
    explain: (v, { tenant, scores }) => [
      `${measure(tenant)} has fallen to ${percent(v.recent_reached)} of perfect foresight`,
      `It was ${percent(v.earlier_reached)} until ${RECENT_SLOTS} slots ago. Since then, ${unseen(scores.slice(0, RECENT_SLOTS))}`,
    ],
  },
  {
    ofScores: true,
    tone: (v) => v.scored_slots >= FEWEST_SLOTS && v.reached < FAR && !fallen(v) && "warning",
    label: () => "Poor forecasts",
    explain: (v, { scores }) => [
      `Plans reach only ${percent(v.reached)} of perfect foresight`,
      `${unseen(scores)} With few requests a slot, no forecast comes close.`,
    ],
  },
];

const worstFirst = (a, b) => TONES.indexOf(a.tone) - TONES.indexOf(b.tone);

/** The rules that a tenant breaks, the worst first, each with its `tone` and `label`. */
export function troubles(tenant, vitals) {
  return RULES.map((rule) => ({ ...rule, tone: rule.tone(vitals, tenant) }))
    .filter(({ tone }) => tone)
    .map((rule) => ({ ...rule, label: rule.label(vitals) }))
    .sort(worstFirst);
}

function vitalsOf({ sources, slots, scores, traffic }) {
  const closed = slots.filter((slot) => slot.state === "closed");
  const busy = closed.findIndex((slot) => slot.requests > 0);
  return {
    ...total(traffic),
    sources: sources.length,
    silent_sources: sources.filter((source) => source.silent).length,
    empty_slots: busy < 0 ? closed.length : busy,
    scored_slots: scores.length,
    reached: average(scores)?.reached,
    recent_reached: average(scores.slice(0, RECENT_SLOTS))?.reached,
    earlier_reached: average(scores.slice(RECENT_SLOTS))?.reached,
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

/** Each is { tone, title, advice }. The worst first, and never none. */
export function findings(state) {
  const [fresh, vitals] = [freshness(state.tenant), vitalsOf(state)];
  const broken = troubles(state.tenant, vitals);
  if (fresh.tone === "good" && vitals.scored_slots && !broken.some((rule) => rule.ofScores)) {
    fresh.title += `, and reach ${percent(vitals.reached)} of perfect foresight`;
  }
  const explained = broken.map(({ tone, explain }) => {
    const [title, advice] = explain(vitals, state);
    return { tone, title, advice };
  });
  return [fresh, ...explained, rival(state.ranking)].filter(Boolean).sort(worstFirst);
}
