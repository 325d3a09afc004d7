// The shapes of a chart's series. Each takes [x, y] pairs and the plot's `at`, which turns a value
// into pixels.

import { svg } from "../dom.js";

const pixel = (value) => value.toFixed(1);

/** Split where more than `gap` lies between neighbours: a missing slot is not drawn over. */
function runs(pairs, gap) {
  const found = [];
  pairs.forEach((pair, index) => {
    if (!index || pair[0] - pairs[index - 1][0] > gap) found.push([]);
    found.at(-1).push(pair);
  });
  return found;
}

export function dots(pairs, at) {
  return pairs.map(([x, y]) => svg("circle", { cx: pixel(at.x(x)), cy: pixel(at.y(y)), r: 2.5 }));
}

export function line(pairs, at, gap = Infinity) {
  return runs(pairs, gap).map((run) => {
    if (run.length === 1) return dots(run, at);
    const points = run.map(([x, y]) => `${pixel(at.x(x))},${pixel(at.y(y))}`).join(" ");
    return svg("polyline", { points });
  });
}

export const lineOverSlots = (pairs, at) => line(pairs, at, at.width);

export function bars(pairs, at) {
  const width = Math.min(Math.max((at.x(at.width) - at.x(0)) * 0.75, 1), 40);
  return pairs.map(([x, y]) =>
    svg("rect", {
      x: pixel(at.x(x) - width / 2),
      y: pixel(at.y(Math.max(y, 0))),
      width: pixel(width),
      height: pixel(Math.abs(at.y(0) - at.y(y))),
    }),
  );
}
