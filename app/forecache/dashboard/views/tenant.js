// One tenant: what its caches really did, and then what the model makes of its demand.

import { field, fill, html, id, sectionHeading } from "../dom.js";
import { duration, plural, room } from "../format.js";
import { USUAL_SLOTS } from "../health.js";
import { contentsPanel } from "../panels/contents.js";
import { manifestPanel } from "../panels/manifest.js";
import { mapPanel } from "../panels/map.js";
import { popularityPanel } from "../panels/popularity.js";
import { predictorsPanel } from "../panels/predictors.js";
import { requestsPanel } from "../panels/requests.js";
import { savingsPanel } from "../panels/savings.js";
import { sourcesPanel } from "../panels/sources.js";
import { successPanel } from "../panels/success.js";
import { summaryPanel } from "../panels/summary.js";
import { trafficPanel } from "../panels/traffic.js";
import { whatIfPanel } from "../panels/what-if.js";
import { firstReport, firstStations, firstTraffic } from "../widgets/first-steps.js";
import { linkedSelect } from "../widgets/inputs.js";
import { tenantReader } from "./tenant-data.js";

const PERIODS = [24, USUAL_SLOTS, 336, 1000];

const nodes = (panels) => panels.map((panel) => panel.node);

export function tenantView(name, refreshNow) {
  const read = tenantReader(name);
  let data;
  const [summary, traffic, manifest] = [summaryPanel(), trafficPanel(), manifestPanel()];
  const choose = (station) => [traffic, manifest].forEach((panel) => panel.choose(station));
  const [savings, map] = [savingsPanel(choose), mapPanel(choose)];
  const [sources, requests] = [sourcesPanel(), requestsPanel()];
  const modelled = [
    successPanel(),
    popularityPanel(),
    contentsPanel(),
    manifest,
    predictorsPanel(),
    whatIfPanel(),
  ];
  const [noReport, noTraffic, noMap] = [firstReport, firstTraffic, firstStations].map((steps) =>
    steps(name),
  );
  const measuredPart = html(
    "div",
    { class: "grid" },
    sectionHeading("Measured", "What the stations reported."),
    noTraffic,
    nodes([traffic, savings, map]),
    noMap,
    nodes([sources, requests]),
  );
  const modelledPart = html(
    "div",
    { class: "grid" },
    sectionHeading(
      "Modelled",
      "Forecasts, plans, and the model's scores of them. None is a measurement.",
    ),
    nodes(modelled),
  );
  const about = html("div", { class: "soft" });
  const period = linkedSelect("slots", refreshNow, String(USUAL_SLOTS));
  period.offer(PERIODS.map((count) => [String(count), `Last ${plural(count, "slot")}`]));
  const region = linkedSelect("region", draw);
  const regionField = field("Region", region.node);

  function draw() {
    const { tenant, stations, regions } = data;
    region.offer([["", "All regions"], ...regions.map((each) => [each.region, each.region])]);
    regionField.hidden = !regions.length;
    const chosen = region.node.value;
    const members = new Set(stations.filter((s) => s.region === chosen).map((s) => s.station));
    const state = { ...data, region: chosen, inRegion: (each) => !chosen || members.has(each) };
    fill(
      about,
      tenant.description && html("p", {}, html("bdi", {}, tenant.description)),
      html("p", {}, settings(tenant)),
      chosen &&
        html("p", {}, "Stations and forecasts are this region's. Totals are the network's."),
    );
    modelledPart.hidden = tenant.status.plan === null;
    const isNew = modelledPart.hidden && !data.slots.length;
    noReport.hidden = !isNew;
    sources.node.hidden = requests.node.hidden = isNew;
    const measured = [summary, traffic, savings, map, sources, requests];
    for (const panel of [...measured, ...(modelledPart.hidden ? [] : modelled)]) panel.show(state);
    noTraffic.hidden = !traffic.node.hidden;
    noMap.hidden = !map.node.hidden;
    requests.node.classList.toggle("whole", !map.node.hidden);
  }

  async function refresh(signal) {
    data = await read(Number(period.node.value), signal);
    draw();
  }

  const heading = html(
    "div",
    { class: "heading" },
    html("div", {}, html("h1", { tabindex: -1 }, id(name)), about),
    html("div", { class: "controls" }, regionField, field("Period", period.node)),
  );
  const parts = [heading, summary.node, noReport, measuredPart, modelledPart];
  return { title: name, node: html("div", { class: "view" }, parts), refresh };
}

function settings(tenant) {
  return [
    `Cache size ${room(tenant)(tenant.cache_size)}`,
    plural(tenant.status.contents, "content"),
    `slots of ${duration(tenant.slot_seconds)}`,
    `predictor ${tenant.status.predictors[0]}`,
  ].join(" · ");
}
