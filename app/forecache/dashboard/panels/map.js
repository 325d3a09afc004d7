// Where the stations are, how each is doing, and which should hold a chosen content.

import { EVERYTHING, getFrom, revision } from "../api.js";
import { badge, field, fill, html, id } from "../dom.js";
import { bytes, number, percent, plural } from "../format.js";
import { saving, stationLoses } from "../traffic.js";
import { linkedInput, linkedSelect, whenSettled } from "../widgets/inputs.js";
import { StationMap } from "../widgets/map.js";
import { Panel } from "../widgets/panel.js";

const SUGGESTIONS = 50;
// Worst first. A shape goes with each colour.
const STATES = {
  silent: { name: "Silent", style: "bad", shape: "cross" },
  losing: { name: "Loses to LRU", style: "warning", shape: "triangle" },
  unheard: { name: "Never reported", style: "neutral", shape: "square" },
  reporting: { name: "Reporting", style: "good", shape: "circle" },
};
const REGION_SHAPES = ["circle", "square", "triangle", "diamond"];
const REGION_COLOURS = 7;
const NO_REGION = { name: "No region", style: "neutral", shape: "cross" };

function stateOf(source, traffic) {
  if (!source) return STATES.unheard;
  if (source.silent) return STATES.silent;
  return stationLoses(traffic) ? STATES.losing : STATES.reporting;
}

function regionGroups(regions) {
  const group = (name, index) => ({
    name,
    style: `hue-${index % REGION_COLOURS}`,
    shape: REGION_SHAPES[index % REGION_SHAPES.length],
  });
  return new Map([
    ...regions.map(({ region }, i) => [region, group(region, i)]),
    [null, NO_REGION],
  ]);
}

function describe({ station, region, health, traffic, holds }) {
  const share = saving(traffic);
  return [
    html("b", {}, id(station)),
    region && [" in ", id(region)],
    `: ${health.name.toLowerCase()}.`,
    share !== null &&
      ` ${share < 0 ? "Lost" : "Saved"} ${bytes(Math.abs(traffic.saved_bytes))} (${percent(Math.abs(share))}).`,
    holds !== undefined && (holds ? " It holds the content." : " It does not hold the content."),
  ];
}

function mapScore({ map_success: success, map_skipped: cause }) {
  if (cause) return [badge("warning", "Not planned on the map"), " ", cause];
  if (success == null) return null;
  const words = ` The manifests were planned on this map, and should reach a success of ${percent(success)}.`;
  return [badge("neutral", "Modelled"), words];
}

/** `choose(name)` is called for a station that someone picks. */
export function mapPanel(choose) {
  let state;
  /** The stations that should hold the content, or null if none is chosen. */
  let holders = null;
  const map = new StationMap(describe, (place) => choose(place.station));
  const colouring = linkedSelect("colour", draw);
  colouring.offer([
    ["", "Health"],
    ["region", "Region"],
  ]);
  const content = linkedInput(
    "holds",
    { type: "search", maxlength: 2048, list: "popular", placeholder: "A content's id" },
    whenSettled(load),
  );
  const suggestions = html("datalist", { id: "popular" });
  const answer = html("p", { role: "status" });
  const score = html("p", { class: "soft" });
  const controls = html(
    "div",
    { class: "controls" },
    field("Colour by", colouring.node),
    field("Who holds", content),
    suggestions,
  );
  const panel = new Panel({ title: "Map", kind: "wide", controls }, answer, map.node, score);

  function draw() {
    const sources = new Map(state.sources.map((each) => [each.source, each]));
    const traffic = new Map(state.bySource.items.map((each) => [each.source, each]));
    const regions = regionGroups(state.regions);
    const listed = state.stations.filter(({ station }) => state.inRegion(station));
    const places = listed
      .filter(({ latitude }) => latitude !== null)
      .map((each) => {
        const own = traffic.get(each.station);
        const health = stateOf(sources.get(each.station), own);
        const group = colouring.node.value ? regions.get(each.region) : health;
        const holds = holders?.has(each.station);
        return { ...each, traffic: own, health, group, holds, faded: holds === false };
      });
    const unplaced = listed.length - places.length;
    panel.hint([
      `${plural(listed.length, "registered station")}`,
      unplaced ? `, ${number(unplaced)} without a position.` : ".",
      " Pick one to see its traffic and its manifest.",
    ]);
    const held = listed.filter(({ station }) => holders?.has(station)).length;
    fill(
      answer,
      holders &&
        `It is in the manifests of ${number(held)} of ${plural(listed.length, "station")}. The others are faded.`,
    );
    const groups = colouring.node.value ? regions.values() : Object.values(STATES);
    map.show(places, [...groups], state.region);
  }

  function load() {
    const { tenant, region } = state;
    const holds = content.value;
    const hasPlan = tenant.status.plan !== null;
    content.disabled = !hasPlan;
    async function read(signal) {
      if (!hasPlan) return [];
      const top = { limit: SUGGESTIONS, region: region || null };
      return Promise.all([
        getFrom(tenant, "placement", top, signal),
        holds && getFrom(tenant, "stations", { holds, limit: EVERYTHING }, signal),
      ]);
    }
    panel.load([revision(tenant), region, holds], read, ([popular, found]) => {
      fill(
        suggestions,
        popular?.items.map((item) => html("option", { value: item.content })),
      );
      fill(score, popular && mapScore(popular));
      holders = found ? new Set(found.items.map(({ station }) => station)) : null;
      draw();
    });
  }

  function show(latest) {
    state = latest;
    panel.node.hidden = !state.stations.some(({ latitude }) => latitude !== null);
    if (panel.node.hidden) return;
    draw();
    load();
  }
  return { node: panel.node, show };
}
