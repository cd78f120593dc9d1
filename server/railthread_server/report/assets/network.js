// The network, with each edge coloured by its load.

import { Chart, lineTrace, markerTrace, plainLabel, point, shortened, spaceKeeper, textWidth } from "report/chart.js";
import { INK, RED } from "report/colours.js";
import { corridorOver } from "report/corridors.js";
import { byId, choiceButtons, element, fill } from "report/dom.js";
import { showNetworkLists } from "report/network_lists.js";
import { edges, extent, stations, stranded } from "report/plan.js";
import { onSelection, pickCorridor, revealGraph, selection } from "report/selection.js";
import { describeEdge, describeStation, describeStranded } from "report/tooltips.js";
import { openTrain } from "report/train_parts.js";
import { count, number } from "report/words.js";

const MOST_LABELS = 45;
const IS_DENSE = stations.length > 150;
const UNUSED = { label: "unused", color: "#c9d1db", width: 1, holds: (edge) => !edge.load };
const SHADES = ["#9cc7e8", "#57a0d8", "#1f6fbf", "#3c3699", "#2a0f4f"];

const band = (index, label, holds) => ({ label, holds, color: SHADES[index], width: (1.6 + 0.9 * index) * (IS_DENSE ? 0.8 : 1.3) });

/** Bands of whole numbers that widen towards the top, since most edges carry few trains. */
function loadBands() {
  const most = Math.max(extent(edges.map((edge) => edge.load))[1], 0);
  const tops = SHADES.map((_, index) => Math.ceil(most * ((index + 1) / SHADES.length) ** 1.6));
  return tops.flatMap((top, index) => {
    const bottom = (tops[index - 1] ?? 0) + 1;
    if (bottom > top) return [];
    return band(index, bottom === top ? number(top) : `${number(bottom)}–${number(top)}`, ({ load }) => bottom <= load && load <= top);
  });
}

const shareBands = () =>
  SHADES.map((_, index) =>
    band(index, `to ${20 * (index + 1)} %`, (edge) => Math.ceil((5 * edge.load) / edge.subthreads.length) === index + 1),
  );

const MEASURES = [
  { label: "Trains", bands: [UNUSED, ...loadBands()], of: (edge) => edge.load },
  { label: "Share of subthreads used", bands: [UNUSED, ...shareBands()], of: (edge) => edge.shareUsed },
];

const segment = (a, b) => ({ x0: a.x, y0: a.y, x1: b.x, y1: b.y });

const edgeMarks = edges.map((edge) => ({
  ...segment(edge.a, edge.b),
  edge,
  describe: () => describeEdge(edge),
  pick() {
    pickCorridor(corridorOver(edge));
    revealGraph();
  },
}));
const possessionMarks = edgeMarks
  .filter(({ edge }) => edge.possessions.length)
  .map((mark) => ({ ...mark, ...point((mark.x0 + mark.x1) / 2, (mark.y0 + mark.y1) / 2) }));
const stationMarks = stations.map((station) => ({ ...point(station.x, station.y), station, describe: () => describeStation(station) }));
const strandedMarks = stranded.map((train) => ({
  ...point(train.strandedAt.x, train.strandedAt.y),
  describe: () => describeStranded(train),
  pick: () => openTrain(train),
}));
const busiestFirst = [...stations].sort((a, b) => b.load - a.load || b.edgeTo.size - a.edgeTo.size);

/** All stations, at one scale in both directions. */
function home({ width, height }) {
  const [[left, right], [bottom, top]] = ["x", "y"].map((axis) => extent(stations.map((station) => station[axis])));
  const scale = Math.max((right - left) / Math.max(width - 120, 50), (top - bottom) / Math.max(height - 50, 50)) || 1;
  const around = (middle, pixels) => [middle - (scale * pixels) / 2, middle + (scale * pixels) / 2];
  return { x: around((left + right) / 2, width), y: around((bottom + top) / 2, height) };
}

function stationLabels({ width, height, toPixels }) {
  const hasRoom = spaceKeeper();
  const labels = [];
  for (const station of busiestFirst) {
    if (labels.length === (IS_DENSE ? MOST_LABELS : stations.length)) break;
    const [x, y] = toPixels(station.x, station.y);
    if (x < 0 || x > width || y < 15 || y > height) continue;
    const text = shortened(station.name, 24);
    if (!hasRoom(x, y, textWidth(text) + (IS_DENSE ? 30 : 4), IS_DENSE ? 34 : 14)) continue;
    const font = { size: 11, shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff, 0 0 3px #fff" };
    labels.push({ text: plainLabel(text), x: station.x, y: station.y, yshift: 12, showarrow: false, font });
  }
  return labels;
}

function scene({ bands }) {
  const { corridor } = selection;
  const steps = corridor.slice(1).flatMap((station, index) => (station.edgeTo.has(corridor[index]) ? segment(corridor[index], station) : []));
  const dot = IS_DENSE ? { size: 2.5, color: "#46586b" } : { size: 8, color: "#fff", line: { color: INK, width: 1.5 } };
  const outline = { color: "#fff", width: 1 };
  return {
    traces: [
      lineTrace("corridor", steps, { color: "#ffdf80", width: IS_DENSE ? 11 : 16 }),
      ...bands.map(({ label, holds, color, width }) => lineTrace(`load ${label}`, edgeMarks.filter(({ edge }) => holds(edge)), { color, width })),
      markerTrace("stations", stationMarks, dot),
      markerTrace("possessions", possessionMarks, { symbol: "diamond", color: RED, size: 12, line: outline }),
      markerTrace("stranded", strandedMarks, { symbol: "x", color: RED, size: 14, line: outline }),
    ],
    margin: { l: 8, r: 8, t: 8, b: 8 },
    home,
    targets: [[...strandedMarks, ...possessionMarks], stationMarks, edgeMarks],
    layout: (view) => ({
      xaxis: { visible: false },
      yaxis: { visible: false, scaleanchor: "x" },
      annotations: stationLabels(view),
    }),
  };
}

function placementNote() {
  const placed = stations.filter((station) => !station.located).length;
  if (placed === stations.length) return "Load of each edge, on a schematic layout";
  return placed ? `Load of each edge; ${count(placed, "station")} without coordinates placed by estimate` : "Load of each edge";
}

export function setUpNetwork() {
  const chart = new Chart("network", "network");
  if (!stations.length) return chart.showEmpty("There are no stations to draw.");
  let measure;

  function choose(chosen) {
    measure = chosen;
    const key = ({ label, color, width }) => element("span", {}, element("i.key", { style: `border-top:${width}px solid ${color}` }), label);
    fill(byId("network-scale"), measure.bands.map(key));
    showNetworkLists(measure.of);
  }

  // Drawn only while on screen, so that a national map does not slow down work on the train graph.
  let [isVisible, isStale] = [false, true];
  function refresh() {
    if (isVisible && isStale) chart.show(scene(measure));
    isStale &&= !isVisible;
  }
  function invalidate() {
    isStale = true;
    refresh();
  }
  const setVisible = (visible) => {
    isVisible = visible;
    refresh();
  };
  new IntersectionObserver((entries) => setVisible(entries.at(-1).isIntersecting)).observe(byId("network"));
  addEventListener("beforeprint", () => setVisible(true));

  byId("network-title").textContent = placementNote();
  fill(byId("network-measure"), choiceButtons(MEASURES, (chosen) => invalidate(choose(chosen))));
  choose(MEASURES[0]);
  return onSelection(invalidate);
}
