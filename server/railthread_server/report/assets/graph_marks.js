// Turns what happens on a corridor into marks in time (x) and distance (y).

import { point } from "report/chart.js";
import { edgesAlong, edgesWithin, isOnCorridor } from "report/corridors.js";
import { changed, extent, possessions, spots, stranded } from "report/plan.js";
import { select } from "report/selection.js";
import { layoutOf } from "report/station_tracks.js";
import * as tooltips from "report/tooltips.js";

// Marks that span the whole graph reach this far beyond its period.
const ENDLESS_SECONDS = 1e9;

const trainsOf = (legs) => [...new Set(legs.map((leg) => leg.train))];

const clickable = (train, place, describe) => ({
  ...place,
  train,
  describe,
  pick: () => select({ train }),
});

const describeStand = ({ inward: { stop } }) =>
  stop
    ? (train, _, start, end) => tooltips.describeStop(train, stop, start, end)
    : tooltips.describeDwell;

/** Makes marks for one corridor. `levels` maps each of its stations to a y. */
class MarkMaker {
  constructor(levels) {
    this.levels = levels;
    this.visits = [...levels.keys()].flatMap((station) => layoutOf(station).visits);
    this.laneBefore = new Map(this.visits.map(({ onward, lane }) => [onward, lane]));
    this.laneAfter = new Map(this.visits.map(({ inward, lane }) => [inward, lane]));
  }

  isOn = (leg) => this.levels.has(leg.from) && this.levels.has(leg.to);

  along({ from, to, departure, arrival }) {
    return { x0: departure, y0: this.levels.get(from), x1: arrival, y1: this.levels.get(to) };
  }

  at(station, start, end = start, lane = 0) {
    const level = this.levels.get(station);
    return { x0: start, y0: level, x1: end, y1: level, lane0: lane, lane1: lane };
  }

  dwell({ train, station, start, end, lane }, describe) {
    const place = { ...this.at(station, start, end, lane), station };
    return clickable(train, place, () => describe(train, station, start, end));
  }

  /** A point in the middle of a stop. */
  stop({ train, station, start, end, lane, inward }) {
    const place = this.at(station, (start + end) / 2, undefined, lane);
    return clickable(train, place, () => tooltips.describeStop(train, inward.stop, start, end));
  }

  run(leg) {
    return {
      ...clickable(leg.train, this.along(leg), () => tooltips.describeLeg(leg)),
      leg,
      lane0: this.laneBefore.get(leg),
      lane1: this.laneAfter.get(leg),
      onward: leg.next && this.isOn(leg.next) ? leg.next : null,
    };
  }

  /** The runs and journey ends of the trains that take the legs, and all stands and stops. */
  trains(legs) {
    const trains = trainsOf(legs);
    const end = (train, station, time, lane) => ({ ...this.at(station, time, time, lane), train });
    return {
      runs: trains.flatMap((train) => train.legs.filter(this.isOn).map((leg) => this.run(leg))),
      // A train that only crosses the corridor is drawn where it stands, since it takes room there.
      dwells: this.visits
        .filter((visit) => visit.start < visit.end)
        .map((stand) => this.dwell(stand, describeStand(stand))),
      stops: this.visits.filter(({ inward }) => inward?.stop).map((visit) => this.stop(visit)),
      ends: trains.flatMap((train) => {
        const [first, last] = [train.legs[0], train.legs.at(-1)];
        const arrives = this.isOn(last) && !train.strandedAt;
        return [
          this.isOn(first) && end(train, first.from, first.departure, this.laneBefore.get(first)),
          arrives && end(train, last.to, last.arrival, this.laneAfter.get(last)),
        ].filter(Boolean);
      }),
    };
  }

  previous(train) {
    const run = (leg) =>
      clickable(train, this.along(leg), () => tooltips.describePreviousLeg(train, leg));
    const stands = (leg) =>
      leg.next?.departure > leg.arrival && (this.isOn(leg) || this.isOn(leg.next));
    const dwell = ({ to: station, arrival: start, next }) =>
      this.dwell({ train, station, start, end: next.departure }, tooltips.describePreviousDwell);
    return [
      ...train.previousLegs.filter(this.isOn).map(run),
      ...train.previousLegs.filter(stands).map(dwell),
    ];
  }

  /** A spot at its station or, with a `share` of the way to the next, on the line. */
  spot(spot) {
    const { station, edge, time, share, trains } = spot;
    const level = this.levels.get(station);
    const far = share ? this.levels.get(edge.a === station ? edge.b : edge.a) : level;
    const place = { ...point(time, level + (share ?? 0) * (far - level)), trains };
    return clickable(trains[0], place, () => tooltips.describeSpot(spot));
  }

  stranded(train) {
    const since = train.legs.at(-1)?.arrival ?? train.ready;
    const place = point(since, this.levels.get(train.strandedAt));
    return clickable(train, place, () => tooltips.describeStranded(train));
  }

  possession(possession) {
    const { a, b, start, end, track } = possession;
    return {
      ...this.along({ from: a, to: b, departure: start, arrival: end }),
      isArea: true,
      closesAllTracks: !track || Boolean(a.edgeTo.get(b)?.isSingle),
      describe: () => tooltips.describePossession(possession),
    };
  }

  /** A train's wait at its origin or, if it has not left, its departure window up to `latest`. */
  wait(train, latest) {
    const windowEnd = train.ready + (train.maxOriginWait ?? Infinity);
    const until = train.departure ?? Math.min(windowEnd, Math.max(latest, train.ready));
    const place = this.at(train.origin, train.ready, until);
    return clickable(train, place, () => tooltips.describeWait(train));
  }
}

/** All marks of a corridor, in lists by kind, and the `period` that they span. */
export function marksOn(corridor, levels, picked) {
  const make = new MarkMaker(levels);
  const edges = edgesWithin(corridor);
  const subthreads = edges.flatMap((edge) => edge.subthreads);
  const unused = subthreads.filter((leg) => !leg.train);
  const unusedMark = (leg) => ({ ...make.along(leg), describe: () => tooltips.describeLeg(leg) });
  const spotsHere = spots.filter(
    (spot) => isOnCorridor(spot, corridor) && (!picked || spot.trains.includes(picked)),
  );
  const marks = {
    free: unused.filter((leg) => !leg.isClosed).map(unusedMark),
    closed: unused.filter((leg) => leg.isClosed).map(unusedMark),
    ...make.trains([
      ...subthreads.filter((leg) => leg.train),
      ...edges.flatMap((edge) => edge.fixedLegs),
    ]),
    tight: spotsHere.filter((spot) => spot.isTight).map((spot) => make.spot(spot)),
    conflicts: spotsHere.filter((spot) => !spot.isTight).map((spot) => make.spot(spot)),
    previous: changed.flatMap((train) => make.previous(train)),
    stranded: stranded
      .filter((train) => levels.has(train.strandedAt))
      .map((train) => make.stranded(train)),
    possessions: possessions
      .filter(({ a, b }) => levels.has(a) && levels.has(b))
      .map((possession) => make.possession(possession)),
  };

  const drawn = [marks.free, marks.closed, marks.runs, marks.previous].flat();
  const times = drawn.length
    ? drawn.flatMap(({ x0, x1 }) => [x0, x1])
    : edges.flatMap((edge) => edge.series).flatMap(({ start, end }) => [start, end]);
  marks.period = extent(times.length ? times : [picked?.ready ?? marks.possessions[0]?.x0 ?? 0]);

  // Only the picked train's wait: those of all trains would run together along the origin's line.
  const hasWait = picked?.ready !== undefined && levels.has(picked.origin);
  marks.waits = hasWait ? [make.wait(picked, marks.period[1])] : [];

  const [departure, arrival] = [
    marks.period[0] - ENDLESS_SECONDS,
    marks.period[1] + ENDLESS_SECONDS,
  ];
  marks.stations = corridor.map((station) => ({
    ...make.at(station, departure, arrival),
    station,
    reachesMargin: true,
    describe: () => tooltips.describeStation(station),
  }));
  marks.sections = edgesAlong(corridor)
    .map((edge, index) => ({
      ...make.along({ from: corridor[index], to: corridor[index + 1], departure, arrival }),
      edge,
      isArea: true,
      reachesMargin: true,
      onlyInMargin: true,
      describe: () => tooltips.describeEdge(edge),
    }))
    .filter(({ edge }) => edge);
  return marks;
}
