// Sums of the traffic that caches report, and the saving against their shadow LRUs.

const SUMMED = [
  "requests",
  "hits",
  "bytes",
  "origin_bytes",
  "fill_bytes",
  "neighbour_bytes",
  "lru_origin_bytes",
  "saved_bytes",
];

export function total(rows) {
  const sum = (name) => rows.reduce((soFar, row) => soFar + row[name], 0);
  return Object.fromEntries(SUMMED.map((name) => [name, sum(name)]));
}

/** As a share of what the LRU would have fetched, below 0 for a loss. Null with no LRU to go by. */
export function saving(sums) {
  return sums?.lru_origin_bytes ? sums.saved_bytes / sums.lru_origin_bytes : null;
}

// Any two caches differ a little by chance, and one station more than a network.
const NETWORK_LOSS = -0.01;
const STATION_LOSS = -0.05;
// The checks of `forecache doctor` download up to this much, which counts as fetched ahead.
const SMALL_LOSS_BYTES = -100e6;

const loses = (share) => (sums) => saving(sums) < share && sums.saved_bytes < SMALL_LOSS_BYTES;
export const networkLoses = loses(NETWORK_LOSS);
export const stationLoses = loses(STATION_LOSS);
