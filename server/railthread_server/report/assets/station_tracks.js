// Puts the trains at a station into lanes: its tracks, and more beside them for stands on none.
// A timetable says only which group a train takes, so the track within it is the picture's choice.

import { sum } from "report/plan.js";

// Of a larger group, only the tracks that trains take are drawn beyond this many.
const MAX_EMPTY_TRACKS = 8;

/** Each time that a train is at the station, with the legs `inward` and `onward` that it has. */
function visitsAt(station) {
  const legs = [...station.edgeTo.values()].flatMap((edge) => [edge.subthreads, edge.fixedLegs]);
  const visit = (inward, onward) => ({
    train: (inward ?? onward).train,
    station,
    inward,
    onward,
    start: inward?.arrival ?? onward.departure,
    end: onward?.departure ?? inward.arrival,
  });
  return legs
    .flat()
    .filter((leg) => leg.train && (leg.to === station || !leg.before))
    .map((leg) => (leg.to === station ? visit(leg, leg.next) : visit(undefined, leg)))
    .sort((a, b) => a.start - b.start || a.train.isFixed - b.train.isFixed);
}

function groupOf({ station, inward, onward }) {
  if (inward?.stop?.inSiding) return undefined;
  const [neighbour, { track }] = inward ? [inward.from, inward] : [onward.to, onward];
  return station.groups.find(({ serves }) =>
    serves.some((line) => line.station === neighbour && line.track === track),
  );
}

/** Sets `place` on each visit to the first that is free, and returns how many places it took. */
function placeInTurn(visits, heldAfter) {
  const freeFrom = [];
  for (const visit of visits) {
    const free = freeFrom.findIndex((time) => time <= visit.start);
    visit.place = free < 0 ? freeFrom.length : free;
    freeFrom[visit.place] = visit.end + Math.max(heldAfter, 1);
  }
  return freeFrom.length;
}

function layOut(station) {
  const visits = visitsAt(station);
  const byGroup = Map.groupBy(visits, groupOf);
  const bands = station.groups.map((group) => {
    const members = byGroup.get(group) ?? [];
    const taken = placeInTurn(members, station.reoccupation);
    return { members, width: Math.min(group.count, Math.max(MAX_EMPTY_TRACKS, taken)) };
  });
  const edge = Math.max(sum(bands, ({ width }) => width) - 1, 0) / 2;
  const tracks = [];
  for (const { members, width } of bands) {
    const first = tracks.length - edge;
    for (const visit of members) if (visit.place < width) visit.lane = first + visit.place;
    for (let place = 0; place < width; place += 1) tracks.push(first + place);
  }
  // The other stands lie below and above in turn, after the station's own line if it has no tracks.
  const others = visits.filter(({ lane, start, end }) => lane === undefined && start < end);
  placeInTurn(others, 0);
  for (const visit of others) {
    const turn = visit.place + Math.sign(bands.length);
    visit.lane = (turn % 2 ? 1 : -1) * (edge + Math.ceil(turn / 2));
  }
  const reach = others.reduce((most, { lane }) => Math.max(most, Math.abs(lane)), edge);
  return { visits, tracks, reach };
}

const layouts = new Map();

/**
 * A station's `visits`, each with its `lane`, the lanes that are `tracks`, and how far any lane
 * lies from the middle (`reach`). Lanes count downwards, one apart.
 */
export function layoutOf(station) {
  if (!layouts.has(station)) layouts.set(station, layOut(station));
  return layouts.get(station);
}
