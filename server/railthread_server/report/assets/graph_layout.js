// The vertical layout of the train graph: where stations lie, and how far apart their lanes.

import { distanceBetween, edgesAlong } from "report/corridors.js";
import { sum } from "report/plan.js";
import { layoutOf } from "report/station_tracks.js";

// Of the mean gap. It keeps two stations apart that have the same coordinates.
const LEAST_GAP_SHARE = 0.2;
const LANE_PIXELS = 5;
// Lanes keep within this share of the way to the next station, so that it is clear whose they are.
const LANES_GAP_SHARE = 0.3;
// Closer tracks would run together into a grey bar, so the station is drawn as one line.
const LEAST_TRACK_PIXELS = 2;

/** The room above the first and below the last station, in units of y. */
export const END_MARGIN = 0.04;

/** Each station's y, from 0 down to -1, by running time or else by straight-line distance. */
export function levelsOf(corridor, byDistance) {
  const lengths = edgesAlong(corridor).map((edge, index) =>
    byDistance ? distanceBetween(corridor[index], corridor[index + 1]) : edge?.medianRunningTime,
  );
  const known = lengths.filter(Boolean);
  const mean = sum(known, Number) / known.length || 1;
  const gaps = lengths.map((length) => Math.max(length ?? mean, mean * LEAST_GAP_SHARE));
  const total = sum(gaps, Number);
  let level = 0;
  return new Map(
    corridor.map((station, index) => [station, index && (level -= gaps[index - 1] / total)]),
  );
}

/**
 * Returns `shift`, which moves the ends of a mark into their lanes (`lane0` and `lane1`), and
 * `tracksOf`, the lanes in which to draw a station's lines. Lanes are a few pixels apart at any
 * zoom, but closer where they would come near the next station.
 */
export function lanesIn(levels, { y, height }) {
  const pixel = (y[1] - y[0]) / height;
  const outside = END_MARGIN / LANES_GAP_SHARE;
  const ys = [outside, ...levels.values(), -1 - outside];
  const steps = new Map(
    [...levels].map(([station, level], index) => {
      const room = LANES_GAP_SHARE * Math.min(ys[index] - level, level - ys[index + 2]);
      return [level, Math.min(LANE_PIXELS * pixel, room / layoutOf(station).reach)];
    }),
  );
  const shifted = (level, lane) => (lane ? level - lane * steps.get(level) : level);
  return {
    shift: (mark) =>
      mark.lane0 || mark.lane1
        ? { ...mark, y0: shifted(mark.y0, mark.lane0), y1: shifted(mark.y1, mark.lane1) }
        : mark,
    tracksOf(station) {
      const { tracks } = layoutOf(station);
      if (!tracks.length) return station.maxStanding === 0 ? [] : [0];
      return steps.get(levels.get(station)) < LEAST_TRACK_PIXELS * pixel ? [0] : tracks;
    },
  };
}
