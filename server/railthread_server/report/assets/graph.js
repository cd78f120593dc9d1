// The train graph: time across, the stations of a corridor down.

import { Chart, lineTrace, markerTrace, textWidth } from "report/chart.js";
import { RED, colourOf } from "report/colours.js";
import { byId } from "report/dom.js";
import { dayMarkers, stationAxis, stationLabel, timeAxis, trainLabels } from "report/graph_labels.js";
import { marksOn } from "report/graph_marks.js";
import { extent } from "report/plan.js";
import { onSelection, selection } from "report/selection.js";
import { between } from "report/words.js";

const padded = ([start, end], share, least) => {
  const margin = Math.max((end - start) * share, least);
  return [start - margin, end + margin];
};

/** A few traces a colour, not one a train, which keeps a crowded corridor quick to draw. */
function trainTraces(name, marks, isWanted, width, opacity) {
  const wanted = (list) => list.filter(({ train }) => isWanted(train));
  const colours = new Set(wanted(marks.runs).map(({ train }) => colourOf(train)));
  return [...colours].flatMap((color) => {
    const coloured = (list) => wanted(list).filter(({ train }) => colourOf(train) === color);
    return [
      lineTrace(`${name} runs`, coloured(marks.runs), { color, width }, { opacity }),
      lineTrace(`${name} dwells`, coloured(marks.dwells), { color, width: width + 2.5 }, { opacity }),
      markerTrace(`${name} ends`, coloured(marks.ends), { color, size: width + 5 }, { opacity }),
    ];
  });
}

function traces(marks, picked) {
  const ofPicked = (list) => list.filter(({ train }) => train === picked);
  const isBlocker = (train) => Boolean(picked?.blockers.includes(train));
  const isOther = (train) => train !== picked && !isBlocker(train);
  const color = colourOf(picked);
  const freeColour = marks.free.length > 2500 ? "#dde3ea" : "#cdd5de";
  return [
    lineTrace("free", marks.free, { color: freeColour, width: 0.8 }),
    lineTrace("previous", marks.previous, { color: "#8793a1", width: 1.6, dash: "5px,3px" }, { opacity: picked ? 0.4 : 1 }),
    ...trainTraces("train", marks, isOther, 1.7, picked ? 0.4 : 1),
    ...trainTraces("blocking", marks, isBlocker, 2.6, 1),
    lineTrace("picked previous", ofPicked(marks.previous), { color, width: 2.4, dash: "6px,4px" }, { opacity: 0.7 }),
    lineTrace("halo", ofPicked(marks.runs), { color: "#fff", width: 7 }),
    lineTrace("wait", marks.waits, { color, width: 3, dash: "2px,3px" }),
    markerTrace("ready", marks.waits, { color: "#fff", size: 8, line: { color, width: 2 } }),
    ...trainTraces("picked", marks, (train) => train === picked, 3.2, 1),
    markerTrace("stranded", marks.stranded, { symbol: "x", color: RED, size: 13, line: { color: "#fff", width: 1 } }),
  ].filter((trace) => trace.x.length || trace.name === "free");
}

const possessionBlock = ({ x0, y0, x1, y1, closesAllTracks }) => ({
  type: "rect",
  layer: "below",
  ...{ x0, y0, x1, y1 },
  fillcolor: `rgba(200, 55, 62, ${closesAllTracks ? 0.2 : 0.1})`,
  line: { color: "#c8373e", width: 1, dash: closesAllTracks ? "solid" : "dot" },
});

function scene({ corridor, train: picked }) {
  const marks = marksOn(corridor, picked);
  if (!byId("show-free").checked) marks.free = [];
  const isProminent = (train) => !picked || train === picked || picked.blockers.includes(train);
  const widestName = extent(corridor.map((station) => textWidth(stationLabel(station))))[1];
  return {
    traces: traces(marks, picked),
    margin: { l: Math.min(widestName + 26, byId("graph").clientWidth / 2.5), r: 24, t: 20, b: 46 },
    home: () => ({ x: padded(marks.period, 0.01, 600), y: [-1.03, 0.03] }),
    zoomsAcrossOnly: true,
    targets: [
      marks.stranded,
      [...marks.waits, ...marks.runs, ...marks.dwells],
      marks.previous,
      marks.possessions,
      marks.free,
      marks.stations,
    ],
    layout(view) {
      const days = dayMarkers(view);
      return {
        xaxis: timeAxis(view),
        yaxis: stationAxis(marks.levels, view),
        shapes: [...days.shapes, ...marks.possessions.map(possessionBlock)],
        annotations: [...days.annotations, ...trainLabels(marks.runs, isProminent, view)],
      };
    },
  };
}

export function setUpGraph() {
  const chart = new Chart("graph", "train-graph");
  let shown = {};

  function draw() {
    const { corridor, focus } = selection;
    if (!corridor.length) return chart.showEmpty("There are no subthreads to draw.");
    byId("graph-title").textContent = between(corridor[0], corridor.at(-1));
    byId("graph").style.height = `${Math.min(Math.max(corridor.length * 19, 540), 900)}px`;
    const keepsZoom = corridor === shown.corridor && focus === shown.focus;
    shown = { corridor, focus };
    const opening = focus ? { x: padded(focus, 0.25, 1800) } : {};
    return chart.show(scene(selection), keepsZoom ? null : opening);
  }

  onSelection(draw);
  byId("show-free").onchange = draw;
}
