// The contents of the charts' tooltips.

import { dayAndTime, period } from "report/time_format.js";
import { element, facts } from "report/dom.js";
import {
  between,
  count,
  duration,
  journey,
  lengthAndMass,
  number,
  percent,
  placeName,
  spotKind,
} from "report/text_format.js";

const MAX_LINES = 6;

const tooltip = (title, values) => [element("strong", {}, title), facts(values)];

/** The distinct texts, one under the other, with a count in place of too many. */
function lines(texts) {
  const shown = [...new Set(texts)];
  const more = shown.splice(MAX_LINES).length;
  if (more) shown.push(`and ${number(more)} more`);
  return shown.length > 0 && shown.map((text) => element("div", {}, text));
}

const trainTitle = ({ id, isFixed, origin, destination }) =>
  `${isFixed ? "Fixed train " : ""}${id} · ${journey(origin, destination)}`;

function standingRoom({ maxStanding, maxStandingLength }) {
  if (maxStanding === 0) return "none, trains run through";
  const length = maxStandingLength && `up to ${number(maxStandingLength)} m`;
  return [maxStanding && count(maxStanding, "train"), length].filter(Boolean).join(", ") || null;
}

const legFacts = (leg) => ({
  Leaves: `${leg.from.name}, ${dayAndTime(leg.departure)}`,
  Arrives: `${leg.to.name}, ${dayAndTime(leg.arrival)}`,
  Running: duration(leg.arrival - leg.departure),
  Allowances: leg.allowance > 0 && `${duration(leg.allowance)} of that, to start or brake`,
  Subthread: leg.id,
  Track: leg.track,
  "For classes": leg.classes,
  "Takes up to": lengthAndMass(leg.maxLength, leg.maxMass),
});

export const describeLeg = (leg) =>
  tooltip(leg.train ? trainTitle(leg.train) : `${leg.isClosed ? "Closed" : "Free"} subthread`, {
    ...legFacts(leg),
    Class: leg.train?.trainClass,
    Train: leg.train && lengthAndMass(leg.trainLength, leg.trainMass),
  });

export const describePreviousLeg = (train, leg) =>
  tooltip(`${train.id} · previous path`, legFacts(leg));

export const describePreviousDwell = (train, station, start, end) =>
  tooltip(`${train.id} · previous path`, { "Stood at": station.name, Dwell: period(start, end) });

export const describeDwell = (train, station, start, end) =>
  tooltip(trainTitle(train), {
    "Stands at": station.name,
    Dwell: `${duration(end - start)}, ${period(start, end)}`,
    "Standing room": !train.isFixed && standingRoom(station),
  });

/** What a stop asks for, as terms and values. */
export const stopFacts = (stop) => ({
  "At least": stop.minDwell > 0 && duration(stop.minDwell),
  "At most": stop.maxDwell !== undefined && duration(stop.maxDwell),
  "Due by": stop.latestArrival !== undefined && dayAndTime(stop.latestArrival),
  "Leaves from": stop.earliestDeparture !== undefined && dayAndTime(stop.earliestDeparture),
  Stands: stop.inSiding && "in a siding",
  "Goes on with": lengthAndMass(stop.length, stop.mass),
});

export const describeStop = (train, stop, start, end) =>
  tooltip(trainTitle(train), {
    [`Stop ${train.stops.indexOf(stop) + 1}`]: stop.station.name,
    Dwell: end > start ? `${duration(end - start)}, ${period(start, end)}` : dayAndTime(start),
    ...stopFacts(stop),
  });

export const describeWait = (train) =>
  tooltip(trainTitle(train), {
    Ready: `${train.origin.name}, ${dayAndTime(train.ready)}`,
    Waits: train.legs.length > 0 && duration(Math.max(train.departure - train.ready, 0)),
    "May wait": train.maxOriginWait === undefined ? "without limit" : duration(train.maxOriginWait),
  });

export const describeStranded = (train) =>
  tooltip(trainTitle(train), {
    "Stranded at": train.strandedAt.name,
    Since: train.legs.length > 0 && dayAndTime(train.legs.at(-1).arrival),
    Why: train.unscheduled.explanation,
  });

export const closedTracks = ({ track }) => (track ? `track ${track}` : "all tracks");

export const describePossession = (possession) =>
  tooltip(`Possession · ${between(possession.a, possession.b)}`, {
    Closes: closedTracks(possession),
    When: period(possession.start, possession.end),
    Lasts: duration(possession.end - possession.start),
  });

export const describeSpot = (spot) =>
  tooltip(`${spotKind(spot)} · ${placeName(spot)}`, {
    When: dayAndTime(spot.time),
    Trains: spot.trains.map(({ id }) => id).join(spot.isTight ? ", then " : ", "),
    "To spare": spot.isTight && duration(spot.spare),
    Why: spot.what,
  });

const lineName = ({ station, track }) => (track ? `${station.name} (${track})` : station.name);

const groupLine = (group) =>
  group.lines.length
    ? `${number(group.count)} from ${group.lines.map(lineName).join(", ")}`
    : number(group.count);

const turnLine = ({ from, to, minDwell, isForbidden }) =>
  `${journey(from, to)}: ${isForbidden ? "forbidden" : duration(minDwell)}`;

function crossingLine({ moves, margin }) {
  const names = moves.map((move) => `${move.isArriving ? "from" : "to"} ${lineName(move)}`);
  return `${names.join(" and ")}: ${duration(margin)}`;
}

export function describeStation(station) {
  const trainCount = (kind) => {
    const legs = [...station.edgeTo.values()].flatMap((edge) => edge[kind]);
    return new Set(legs.map((leg) => leg.train).filter(Boolean)).size;
  };
  return tooltip(station.name, {
    Id: station.id !== station.name && station.id,
    Trains: number(trainCount("subthreads")),
    "Fixed trains": trainCount("fixedLegs") > 0 && number(trainCount("fixedLegs")),
    Tracks: lines(station.groups.map(groupLine)) || "not given",
    Reoccupation: station.reoccupation > 0 && duration(station.reoccupation),
    "Standing room": standingRoom(station),
    "Moves apart": lines(station.crossings.map(crossingLine)),
    Turns: lines(station.turns.map(turnLine)),
  });
}

/** The range of one limit over an edge's subthreads and series, where any has it. */
function limitRange(edge, limit, unit) {
  const limits = [
    ...new Set([...edge.subthreads, ...edge.series].map((leg) => leg[limit] || Infinity)),
  ].sort((a, b) => a - b);
  if (!Number.isFinite(limits[0])) return null;
  const ends = [...new Set([limits[0], limits.at(-1)])];
  return ends
    .map((value) => (Number.isFinite(value) ? `${number(value)} ${unit}` : "no limit"))
    .join(" to ");
}

/** An edge's trains. Members of a series exclude each other, so their share in use says little. */
export function edgeLoad({ load, shareUsed, subthreads, series, fixedLegs }) {
  const hasShare = subthreads.length > 0 && !series.length;
  return [
    count(load, "train"),
    hasShare && `${percent(shareUsed)} of ${count(subthreads.length, "subthread")}`,
    fixedLegs.length > 0 && count(fixedLegs.length, "fixed train"),
  ]
    .filter(Boolean)
    .join(", ");
}

function seriesLines(series) {
  const line = ({ to, classes, runningTime, interval }) =>
    `${classes ? `${classes}: ` : ""}${duration(runningTime)} to ${to.name}, every ${duration(interval)}`;
  return lines(series.map(line));
}

function trackLine({ name, headway, clearance, isAbsoluteBlock }) {
  const separation = [
    headway && `headway ${duration(headway)}`,
    clearance && `clearance ${duration(clearance)}`,
    isAbsoluteBlock && "absolute block",
  ].filter(Boolean);
  return separation.length ? `${name}: ${separation.join(", ")}` : name;
}

export function describeEdge(edge) {
  const towards = (station) => {
    const legs = edge.subthreads.filter((leg) => leg.to === station);
    const total = edge.series.length ? "" : ` of ${number(legs.length)}`;
    return `${number(legs.filter((leg) => leg.train).length)}${total} to ${station.name}`;
  };
  return tooltip(between(edge.a, edge.b), {
    Load: edgeLoad(edge),
    Used: edge.takesFreight && lines([towards(edge.b), towards(edge.a)]),
    [edge.isSingle ? "Single track" : "Tracks"]: lines(edge.tracks.map(trackLine)),
    Series: seriesLines(edge.series),
    "Length limit": limitRange(edge, "maxLength", "m"),
    "Mass limit": limitRange(edge, "maxMass", "t"),
    Possession: lines(
      edge.possessions.map(
        (closed) => `${period(closed.start, closed.end)}, ${closedTracks(closed)}`,
      ),
    ),
  });
}
