// Averages of the API's scores. Every slot counts the same, as in a backtest.

/** The means of some scores, and `reached`: success as a share of perfect foresight's. */
export function average(scores) {
  if (!scores.length) return null;
  const mean = (name) => scores.reduce((sum, score) => sum + score[name], 0) / scores.length;
  const [success, best] = [mean("success"), mean("best_success")];
  return {
    slots: scores.length,
    success,
    best,
    reached: best ? success / best : 1,
    squaredError: mean("squared_error"),
    unseen: mean("unseen_share"),
    abstained: mean("abstained_share"),
  };
}

/** The deciding predictor's last `count` scores, newest first. */
export function deciding(tenant, scores, count) {
  return scores.filter((score) => score.predictor === tenant.status.predictors[0]).slice(0, count);
}

/** Predictors, best first, on the slots in which all were scored. Unscored ones come last. */
export function rank(tenant, scores, count) {
  const entries = tenant.status.predictors.map((name, index) => ({
    name,
    decides: index === 0,
    own: scores.filter((score) => score.predictor === name).slice(0, count),
  }));
  const [first = [], ...others] = entries
    .filter(({ own }) => own.length)
    .map(({ own }) => new Set(own.map((score) => score.slot)));
  const shared = new Set([...first].filter((slot) => others.every((slots) => slots.has(slot))));
  return entries
    .map(({ own, ...entry }) => ({
      ...entry,
      mean: average(own.filter((s) => shared.has(s.slot))),
    }))
    .sort((a, b) => (b.mean?.success ?? -1) - (a.mean?.success ?? -1));
}
