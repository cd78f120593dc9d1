// Styles the marks of the train graph as Plotly traces and shapes.

import { lineTrace, markerTrace } from "report/chart.js";
import { AMBER, FIXED_GREY, INK, MUTED, RED, colourOf } from "report/colours.js";

// With more free subthreads than this in view, they are drawn paler, or they would hide the trains.
const MANY_FREE_SUBTHREADS = 2500;
// With more spots than this in view, they are drawn smaller, for the same reason.
const MANY_SPOTS = 120;
// A track diagram shows up to this many parallel tracks, so many pixels apart.
const MAX_TRACKS_DRAWN = 4;
const TRACK_PIXELS = 3.5;

/** The width of the track diagram, between the stations' names and the graph. */
export const TRACK_DIAGRAM_PIXELS = 18;

/** One line for each train's successive runs, since Plotly is slow with many separate lines. */
function pathTrace(name, runs, line, more) {
  const [x, y] = [[], []];
  runs.forEach((run, index) => {
    x.push(run.x0, run.x1);
    y.push(run.y0, run.y1);
    if (run.onward && run.onward === runs[index + 1]?.leg) return;
    x.push(null);
    y.push(null);
  });
  return { name, mode: "lines", x, y, line: { ...line, simplify: false }, ...more };
}

/** Groups trains into traces by colour, since one trace for each train is slow to draw. */
function trainTraces(name, marks, isWanted, { width, opacity = 1, colour }) {
  const [runs, dwells, ends, stops] = ["runs", "dwells", "ends", "stops"].map((kind) =>
    Map.groupBy(
      marks[kind].filter(({ train }) => isWanted(train)),
      ({ train }) => colour ?? colourOf(train),
    ),
  );
  return [...new Set([...runs.keys(), ...dwells.keys()])].flatMap((color) => [
    pathTrace(`${name} runs`, runs.get(color) ?? [], { color, width }, { opacity }),
    lineTrace(`${name} dwells`, dwells.get(color) ?? [], { color, width: 2 * width }, { opacity }),
    markerTrace(`${name} ends`, ends.get(color) ?? [], { color, size: 3.3 * width }, { opacity }),
    markerTrace(
      `${name} stops`,
      stops.get(color) ?? [],
      { symbol: "square", color: "#fff", size: 4 + 2 * width, line: { color, width: 2 } },
      { opacity },
    ),
  ]);
}

/** The traces from the bottom up: stations, free subthreads, fixed trains, freight, the picked. */
export function traces(marks, picked) {
  const ofPicked = (list) => list.filter(({ train }) => train === picked);
  const isBlocker = (train) => Boolean(picked?.blockers.includes(train));
  const isOther = (train) => train !== picked && !isBlocker(train);
  const color = picked && colourOf(picked);
  const opacity = picked ? 0.4 : 1;
  const freeColour = marks.free.length > MANY_FREE_SUBTHREADS ? "#d8dfe7" : "#c3ccd7";
  const spotScale = marks.tight.length + marks.conflicts.length > MANY_SPOTS ? 0.6 : 1;
  return [
    lineTrace("stations", marks.tracks, { color: "#c3ccd7", width: 1 }),
    // Under the trains, so that it hides none of the lines that it is about.
    markerTrace("tight", marks.tight, {
      color: `${AMBER}66`,
      size: 14 * spotScale,
      line: { color: AMBER, width: 1 },
    }),
    lineTrace("free", marks.free, { color: freeColour, width: 0.8 }),
    lineTrace("closed", marks.closed, { color: "#e39ca0", width: 0.8 }),
    ...trainTraces("fixed", marks, (train) => train.isFixed && isOther(train), {
      width: 1.1,
      opacity: picked ? 0.7 : 1,
      colour: FIXED_GREY,
    }),
    lineTrace(
      "previous",
      marks.previous,
      { color: MUTED, width: 1.4, dash: "5px,3px" },
      { opacity },
    ),
    ...trainTraces("train", marks, (train) => !train.isFixed && isOther(train), {
      width: 1.8,
      opacity,
    }),
    ...trainTraces("blocking", marks, isBlocker, { width: 2.4 }),
    lineTrace(
      "picked previous",
      ofPicked(marks.previous),
      { color, width: 2.4, dash: "6px,4px" },
      { opacity: 0.7 },
    ),
    lineTrace("halo", ofPicked(marks.runs), { color: "#fff", width: 7 }),
    lineTrace("wait", marks.waits, { color, width: 3, dash: "2px,3px" }),
    markerTrace("ready", marks.waits, { color: "#fff", size: 8, line: { color, width: 2 } }),
    ...trainTraces("picked", marks, (train) => train === picked, { width: 3 }),
    markerTrace("conflicts", marks.conflicts, {
      symbol: "triangle-up-open",
      color: RED,
      size: 10 * spotScale,
      line: { width: 1.5 * spotScale },
    }),
    markerTrace("stranded", marks.stranded, {
      symbol: "x",
      color: RED,
      size: 13,
      line: { color: "#fff", width: 1 },
    }),
    // Plotly needs one trace, even an empty one, to draw the axes.
  ].filter((trace) => trace.x.length || trace.name === "stations");
}

/** A possession's rectangle, clipped well outside the view, since works may last for years. */
export const possessionBlock = ({ x0, y0, x1, y1, closesAllTracks }, [earliest, latest]) => ({
  name: "possession",
  type: "rect",
  layer: "below",
  x0: Math.min(Math.max(x0, earliest), latest),
  x1: Math.min(Math.max(x1, earliest), latest),
  y0,
  y1,
  fillcolor: `rgba(200, 55, 62, ${closesAllTracks ? 0.2 : 0.1})`,
  line: { color: "#c8373e", width: 1, dash: closesAllTracks ? "solid" : "dot" },
});

/** Joins neighbouring sections into stretches { y0, y1, trackCount }, where that is known. */
export function stretchesOf(sections) {
  const stretches = [];
  for (const { y0, y1, edge } of sections) {
    const last = stretches.at(-1);
    if (last?.y1 === y0 && last.trackCount === edge.trackCount) last.y1 = y1;
    else if (edge.trackCount) stretches.push({ y0, y1, trackCount: edge.trackCount });
  }
  return stretches;
}

/** One line for each track in the left margin, and a tint across the graph on single track. */
export function trackShapes({ y0, y1, trackCount }) {
  const drawn = Math.min(trackCount, MAX_TRACKS_DRAWN);
  const tracks = Array.from({ length: drawn }, (_, index) => {
    const x = (index - (drawn - 1) / 2) * TRACK_PIXELS - TRACK_DIAGRAM_PIXELS / 2;
    return {
      name: "track",
      type: "line",
      ...{ xref: "paper", xsizemode: "pixel", xanchor: 0, x0: x, x1: x, y0, y1 },
      line: { color: INK, width: 1.5 },
    };
  });
  const tint = {
    name: "single track",
    type: "rect",
    layer: "below",
    ...{ xref: "paper", x0: 0, x1: 1, y0, y1 },
    fillcolor: "rgba(230, 180, 40, 0.09)",
    line: { width: 0 },
  };
  return trackCount === 1 ? [tint, ...tracks] : tracks;
}
