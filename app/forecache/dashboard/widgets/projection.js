// Positions as metres on a plane, which is exact enough for a network and needs no map tiles.

const METRES_PER_DEGREE = 111_195;
const RADIANS = Math.PI / 180;
// A station this many times as far from the middle as nine in ten others is left out of the view.
const OUTLIER = 8;
const LEAST_SPAN_METRES = 200;

const quantile = (values, share) =>
  Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];

/** Each place with `x` to the east and `y` to the south, also across the 180th meridian. */
export function project(places) {
  const sum = (wave) => places.reduce((soFar, p) => soFar + wave(p.longitude * RADIANS), 0);
  const meridian = Math.atan2(sum(Math.sin), sum(Math.cos)) / RADIANS;
  const latitudes = places.map((place) => place.latitude);
  const shrink = Math.cos(quantile(latitudes, 0.5) * RADIANS);
  return places.map((place) => ({
    ...place,
    x: (((place.longitude - meridian + 540) % 360) - 180) * shrink * METRES_PER_DEGREE,
    y: -place.latitude * METRES_PER_DEGREE,
  }));
}

export function withoutOutliers(points) {
  const [xs, ys] = [points.map((point) => point.x), points.map((point) => point.y)];
  const [x, y] = [quantile(xs, 0.5), quantile(ys, 0.5)];
  const distances = points.map((point) => Math.hypot(point.x - x, point.y - y));
  const usual = quantile(distances, 0.9);
  return usual ? points.filter((_, index) => distances[index] <= OUTLIER * usual) : points;
}

/** The middle and the size, in metres, of the least box that holds the points. */
export function bounds(points) {
  const [[x, width], [y, height]] = ["x", "y"].map((axis) => {
    const values = points.map((point) => point[axis]);
    const [low, high] = [quantile(values, 0), quantile(values, 1)];
    return [(low + high) / 2, Math.max(high - low, LEAST_SPAN_METRES)];
  });
  return { x, y, width, height };
}
