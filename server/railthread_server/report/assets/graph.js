// The train graph: time across, the stations of a corridor down.

import { Chart, collisionChecker } from "report/chart.js";
import { colourOf, paler } from "report/colours.js";
import { byId } from "report/dom.js";
import {
  dayMarkers,
  stationAxis,
  stationLabel,
  stationLabelWidth,
  stationsToName,
  timeAxis,
  trainLabeller,
} from "report/graph_labels.js";
import { END_MARGIN, lanesIn, levelsOf } from "report/graph_layout.js";
import { graphOptions, setUpLegend, showKeys } from "report/graph_legend.js";
import { marksOn } from "report/graph_marks.js";
import { minuteTrace } from "report/graph_minutes.js";
import { showTrackNotes } from "report/graph_notes.js";
import {
  TRACK_DIAGRAM_PIXELS,
  possessionBlock,
  stretchesOf,
  traces,
  trackShapes,
} from "report/graph_traces.js";
import { extent } from "report/plan.js";
import { onSelection, selection } from "report/selection.js";
import { between } from "report/text_format.js";

// A corridor with more trains than this opens on its busiest hours: ten on a laptop's screen.
const MAX_TRAINS_IN_FULL_VIEW = 70;
const OPENING_SECONDS_A_PIXEL = 40;
// The graph grows with the corridor, up to the height of a screen.
const [PIXELS_A_STATION, LEAST_HEIGHT, MAX_HEIGHT] = [22, 560, 900];
const LEAST_DWELL_PIXELS = 4;

const padded = ([start, end], share, least) => {
  const margin = Math.max((end - start) * share, least);
  return [start - margin, end + margin];
};

/** The period with the most freight on a crowded corridor, or null if the whole is readable. */
function busiestHours({ runs, period }, { width }) {
  const span = width * OPENING_SECONDS_A_PIXEL;
  const isCrowded = new Set(runs.map(({ train }) => train)).size > MAX_TRAINS_IN_FULL_VIEW;
  if (!isCrowded || period[1] - period[0] < 1.5 * span) return null;
  const freight = runs.filter(({ train }) => !train.isFixed);
  const starts = (freight.length ? freight : runs).map(({ x0 }) => x0).sort((a, b) => a - b);
  let [first, most, best] = [0, 0, starts[0]];
  starts.forEach((time, last) => {
    while (time - starts[first] > span) first += 1;
    if (last - first > most) [most, best] = [last - first, starts[first]];
  });
  return padded([best, best + span], 0.01, 0);
}

/** The marks with only those lines that touch a period, and with trains and tracks in their lanes. */
function marksToDraw(marks, levels, named, [start, end], view) {
  const { shift, tracksOf } = lanesIn(levels, view);
  const kinds = "free closed runs dwells ends stops previous tight conflicts".split(" ");
  const near = (kind) => marks[kind].filter(({ x0, x1 }) => x0 <= end && start <= x1).map(shift);
  const drawn = Object.fromEntries(kinds.map((kind) => [kind, near(kind)]));
  // A passenger service has thousands of short stops, whose bars would be too small to see.
  const shortest = (LEAST_DWELL_PIXELS * (view.x[1] - view.x[0])) / view.width;
  drawn.dwells = drawn.dwells.filter(({ train, x0, x1 }) => !train.isFixed || x1 - x0 >= shortest);
  drawn.tracks = named.flatMap((station) => {
    const line = { x0: start, x1: end, y0: levels.get(station), y1: levels.get(station) };
    return tracksOf(station).map((lane) => shift({ ...line, station, lane0: lane, lane1: lane }));
  });
  return { ...marks, ...drawn };
}

/** Train ids and minutes. Where room is short, the picked train and those in its way go first. */
function lettering({ runs, dwells, tracks }, picked, view) {
  const isInFocus = (train) => train === picked || Boolean(picked?.blockers.includes(train));
  const colour = (train) =>
    picked && !isInFocus(train) ? paler(colourOf(train)) : colourOf(train);
  const {
    focus = [],
    freight = [],
    fixed = [],
  } = Object.groupBy(runs, ({ train }) =>
    isInFocus(train) ? "focus" : train.isFixed ? "fixed" : "freight",
  );
  const pen = { view, colour, tryPlace: collisionChecker() };
  const labelsFor = trainLabeller(runs, pen);
  const labels = labelsFor(focus);
  const minutes = minuteTrace([...focus, ...freight, ...fixed], [...dwells, ...tracks], pen);
  return { minutes, labels: [...labels, ...labelsFor(freight), ...labelsFor(fixed)] };
}

function scene({ corridor, train: picked, focus }) {
  const isLocated = corridor.every((station) => station.located);
  const levels = levelsOf(corridor, isLocated && graphOptions.byDistance);
  const marks = marksOn(corridor, levels, picked);
  const stretches = stretchesOf(marks.sections);
  showKeys({
    spacing: isLocated,
    fixed: marks.runs.some(({ train }) => train.isFixed),
    free: marks.free.length + marks.closed.length,
    single: stretches.some(({ trackCount }) => trackCount === 1),
    noStanding: corridor.some((station) => station.maxStanding === 0),
    possessions: marks.possessions.length,
    previous: marks.previous.length,
    stranded: marks.stranded.length,
    wait: marks.waits.length,
    stops: marks.stops.length,
    stationTracks: corridor.some((station) => station.trackCount),
    tight: marks.tight.length,
    conflicts: marks.conflicts.length,
  });
  showTrackNotes(corridor);
  if (!graphOptions.showsFree) Object.assign(marks, { free: [], closed: [] });
  if (!graphOptions.showsTight) marks.tight = [];
  if (!graphOptions.showsConflicts) marks.conflicts = [];

  const home = { x: padded(marks.period, 0.01, 600), y: [-1 - END_MARGIN, END_MARGIN] };
  // On a phone, long names are shortened to leave most of the width to the graph.
  const namePixels = byId("graph").clientWidth / 4;
  const names = new Map(corridor.map((station) => [station, stationLabel(station, namePixels)]));
  const widestName = extent([...names].map(stationLabelWidth))[1];
  const standoff = stretches.length ? TRACK_DIAGRAM_PIXELS : 4;
  const blocking = picked?.blockingStations ?? [];
  return {
    margin: { l: widestName + standoff + 14, r: 20, t: 20, b: 46 },
    home: () => home,
    opening: (size) => ({
      ...home,
      x: focus ? padded(focus, 0.25, 1800) : (busiestHours(marks, size) ?? home.x),
    }),
    zoomsOnlyX: true,
    render(view) {
      // One screen to either side is drawn too, so that it is there while panning.
      const reach = padded(view.x, 1, 0);
      const named = stationsToName(levels, blocking, view);
      const drawn = marksToDraw(marks, levels, named, reach, view);
      const { minutes, labels } = lettering(drawn, picked, view);
      const days = dayMarkers(view);
      return {
        traces: [...traces(drawn, picked), minutes],
        targets: [
          [...drawn.stranded, ...drawn.stops, ...drawn.conflicts, ...drawn.tight],
          [...drawn.waits, ...drawn.runs, ...drawn.dwells],
          drawn.previous,
          [...drawn.free, ...drawn.closed],
          drawn.possessions,
          drawn.stations,
          drawn.sections,
        ],
        xaxis: timeAxis(view),
        yaxis: stationAxis(levels, names, named, blocking, standoff),
        shapes: [
          ...stretches.flatMap(trackShapes),
          ...days.shapes,
          ...drawn.possessions.map((mark) => possessionBlock(mark, reach)),
        ],
        annotations: [...days.annotations, ...labels],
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
    const height = Math.min(Math.max(corridor.length * PIXELS_A_STATION, LEAST_HEIGHT), MAX_HEIGHT);
    byId("graph").style.height = `${height}px`;
    const keepsZoom = corridor === shown.corridor && focus === shown.focus;
    shown = { corridor, focus };
    return chart.show(scene(selection), { keepsZoom });
  }

  onSelection(draw);
  setUpLegend(draw);
}
