// The axes and labels of the train graph, chosen anew for each zoom so that none collide.

import { escapeLabel, shortened, collisionChecker, textWidth } from "report/chart.js";
import {
  clockChanges,
  day,
  midnights,
  roundStep,
  roundTimes,
  timeOfDay,
} from "report/time_format.js";
import { BLUE, MUTED, RED, TEXT_HALO } from "report/colours.js";
import { byImportance } from "report/plan.js";

const MAX_TRAIN_LABELS = 60; // Plotly takes a few milliseconds for each.
const MAX_NAME_LETTERS = 28;
// Fine grid lines divide each step of the time axis into about this many parts.
const GRID_PARTS = 6;
// A label needs no more free space beside its leg than this.
const AMPLE_ROOM_PIXELS = 30;
const FRAME = { showline: true, mirror: true, linecolor: "#aab6c3" };

/** A station's name, shortened to fit a width in pixels. */
export function stationLabel({ name }, pixels) {
  let letters = MAX_NAME_LETTERS;
  while (letters > 4 && textWidth(shortened(name, letters)) > pixels) letters -= 1;
  return shortened(name, letters);
}

// With more groups than this, only the sum of a station's tracks is written beside its name.
const MAX_GROUPS_WRITTEN = 2;

function trackFigure({ groups, trackCount }) {
  const counts =
    groups.length > MAX_GROUPS_WRITTEN ? [trackCount] : groups.map(({ count }) => count);
  return trackCount ? ` [${counts.join("+")}]` : "";
}

export const stationLabelWidth = ([station, name]) => textWidth(name + trackFigure(station));

export function timeAxis({ x: [start, end], width }) {
  const span = end - start;
  const hasLongLabels = clockChanges(start - 3600, end + 3600).length > 0;
  const step = roundStep((span / width) * (hasLongLabels ? 85 : 62));
  const fineStep = roundStep(Math.max(step / GRID_PARTS, 60));
  // Ticks extend one screen to either side, so that they are there while panning.
  const tickvals = roundTimes(start - span, end + span, step);
  const firstShown = tickvals.find((time) => time >= start);
  const ticktext = tickvals.map((time, index) => {
    const beginsDay = time === firstShown || day(time) !== day(tickvals[index - 1] ?? time);
    return beginsDay ? `${timeOfDay(time)}<br><b>${day(time)}</b>` : timeOfDay(time);
  });
  return {
    ...FRAME,
    tickvals,
    ticktext,
    tickangle: 0,
    ticks: "outside",
    tickcolor: "#aab6c3",
    gridcolor: "#dde3ea",
    minor: {
      tickvals: step % fineStep ? [] : roundTimes(start - span, end + span, fineStep),
      showgrid: true,
      gridcolor: "#f1f3f6",
    },
  };
}

/** As many stations as have room for a name: those in a train's way, the ends, the main ones. */
export function stationsToName(levels, blocking, { toPixels }) {
  const stations = [...levels.keys()];
  const tryPlace = collisionChecker();
  return [...blocking, stations[0], stations.at(-1), ...stations.toSorted(byImportance)].filter(
    (station) => levels.has(station) && tryPlace(0, toPixels(0, levels.get(station))[1], 1, 11.5),
  );
}

export function stationAxis(levels, names, named, blocking, standoff) {
  const label = (station) => {
    let name = escapeLabel(names.get(station));
    if (blocking.includes(station)) name = `<span style="color:${RED}">${name}</span>`;
    if (station.maxStanding === 0) name = `<i style="color:${MUTED};font-size:11px">${name}</i>`;
    const tracks = trackFigure(station);
    return tracks ? `${name}<span style="color:${BLUE};font-size:10px">${tracks}</span>` : name;
  };
  return {
    ...FRAME,
    tickvals: named.map((station) => levels.get(station)),
    ticktext: named.map(label),
    minor: { tickvals: [...levels.values()], showgrid: true, gridcolor: "#f1f3f6" },
    ticks: "outside",
    ticklen: standoff,
    tickcolor: "#c3ccd7",
    gridcolor: "#eceff3",
  };
}

/** Lines at midnight and at clock changes, and a note on each change. */
export function dayMarkers({ x: [start, end] }) {
  const verticalLine = (x, line) => ({
    type: "line",
    layer: "below",
    x0: x,
    x1: x,
    yref: "paper",
    y0: 0,
    y1: 1,
    line,
  });
  const changes = clockChanges(start, end);
  if (end - start > 40 * 86400) return { shapes: [], annotations: [] };
  return {
    shapes: [
      ...midnights(start, end).map((time) => verticalLine(time, { color: "#aab6c3", width: 1 })),
      ...changes.map(({ time }) => verticalLine(time, { color: MUTED, width: 1, dash: "dash" })),
    ],
    annotations: changes.map(({ time, label }) => ({
      text: escapeLabel(`Clock change ${label}`),
      x: time,
      yref: "paper",
      y: 1,
      yanchor: "bottom",
      showarrow: false,
      font: { size: 11, color: MUTED },
    })),
  };
}

/** The middle of each run in pixels, with its angle and the free space beside it. */
function labelPlaces(runs, toPixels) {
  const places = runs.map((run) => {
    const [[left, from], [right, to]] = [toPixels(run.x0, run.y0), toPixels(run.x1, run.y1)];
    const [dx, dy] = [right - left, to - from];
    const [x, y] = [left + dx / 2, from + dy / 2];
    return { run, x, y, length: Math.hypot(dx, dy), angle: Math.atan2(dy, dx) };
  });
  const sections = Map.groupBy(places, ({ run: { leg } }) => leg.from.edgeTo.get(leg.to));
  return [...sections.values()].flatMap((section) =>
    section
      .sort((a, b) => a.x - b.x)
      .map((place, index) => {
        const gapTo = (other) => (other ? Math.abs(other.x - place.x) : AMPLE_ROOM_PIXELS);
        const room = Math.min(gapTo(section[index - 1]), gapTo(section[index + 1]));
        return { ...place, space: Math.min(room, AMPLE_ROOM_PIXELS) * place.length };
      }),
  );
}

/**
 * Returns a function that takes some of `runs` and gives annotations with their trains' ids, each
 * along one leg as on a printed graph. `tryPlace` turns away places that other text has taken.
 */
export function trainLabeller(runs, { view: { width, height, toPixels }, colour, tryPlace }) {
  const places = labelPlaces(runs, toPixels)
    .filter(({ x, y }) => x > 15 && x < width - 15 && y > 15 && y < height - 15)
    .sort((a, b) => b.space - a.space);
  // Labels keep further from each other than from other text, so that each has a clear owner.
  const isApart = collisionChecker();
  const labelled = new Set();

  function label({ run: { train, x0, y0, x1, y1 }, x, y, angle }) {
    if (labelled.size === MAX_TRAIN_LABELS || labelled.has(train)) return [];
    const text = shortened(train.id, 16);
    const [sin, cos, length] = [Math.sin(angle), Math.cos(angle), textWidth(text)];
    const [xshift, yshift] = [7 * sin, 7 * cos];
    const box = (margin) => [
      x + xshift,
      y - yshift,
      length * cos + margin,
      length * Math.abs(sin) + margin,
    ];
    if (!isApart(...box(18)) || !tryPlace(...box(3))) return [];
    labelled.add(train);
    return {
      text: escapeLabel(text),
      x: (x0 + x1) / 2,
      y: (y0 + y1) / 2,
      xshift,
      yshift,
      textangle: (angle * 180) / Math.PI,
      showarrow: false,
      font: {
        size: train.isFixed ? 10 : 11,
        weight: train.isFixed ? 400 : 600,
        color: colour(train),
        shadow: TEXT_HALO,
      },
    };
  }

  return (some) => {
    const wanted = new Set(some);
    return places.filter(({ run }) => wanted.has(run)).flatMap(label);
  };
}
