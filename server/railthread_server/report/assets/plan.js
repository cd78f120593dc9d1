// The problem and its timetable as linked objects, from the data that page_data.py wrote.

const data = JSON.parse(document.getElementById("data").textContent);

export const { clock, summary, comparesWithPrevious, listsTracks, warnings } = data;

export const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);

/** The least and greatest of any number of values. */
export const extent = (values) =>
  values.reduce(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const stations = data.stations.map((row) => ({ ...row, edgeTo: new Map() }));

for (const { groups, turns, crossings } of stations) {
  const lines = groups.flatMap((group) => [...group.lines, ...group.serves]);
  const moves = crossings.flatMap((crossing) => crossing.moves);
  for (const line of [...lines, ...moves]) line.station = stations[line.station];
  for (const turn of turns) [turn.from, turn.to] = [stations[turn.from], stations[turn.to]];
}

export const edges = data.edges.map((row) => {
  const [a, b] = [stations[row.a], stations[row.b]];
  const edge = { ...row, a, b, subthreads: [], series: [], fixedLegs: [], possessions: [] };
  // 0 where it is not known.
  edge.trackCount = row.isSingle || row.tracks.length > 1 ? row.tracks.length : 0;
  a.edgeTo.set(b, edge);
  b.edgeTo.set(a, edge);
  return edge;
});

/** Turns columns, one list for each field, into legs or series with their stations. */
function readRows(columns) {
  const fields = Object.keys(columns);
  return columns.from.map((from, index) => {
    const row = {};
    for (const field of fields) row[field] = columns[field][index];
    row.from = stations[from];
    row.to = stations[row.to];
    return row;
  });
}

/** The listed subthreads, and those members of series that a train takes. */
export const subthreads = readRows(data.subthreads);

export const series = readRows(data.series);

export const possessions = data.possessions.map((row) => ({
  ...row,
  a: stations[row.a],
  b: stations[row.b],
}));

/** Sets `before` and `next` on legs that meet. A fixed train's need not. */
function joined(legs) {
  legs.slice(1).forEach((leg, index) => {
    const before = legs[index];
    if (before.to === leg.from && before.arrival <= leg.departure)
      [leg.before, before.next] = [before, leg];
  });
  return legs;
}

function statusOf(row) {
  if (row.change === "withdrawn") return "withdrawn";
  if (!row.unscheduled) return "scheduled";
  return row.legs.length || row.unscheduled.strandedAt !== null ? "stranded" : "unscheduled";
}

function readTrain(row) {
  const legs = joined(row.legs.map((leg) => subthreads[leg]));
  const train = {
    ...row,
    legs,
    status: statusOf(row),
    isFixed: false,
    origin: stations[row.origin],
    destination: stations[row.destination],
    via: row.via.map((station) => stations[station]),
    stops: (row.stops ?? []).map((stop) => ({ ...stop, station: stations[stop.station] })),
    weights: row.weights ?? summary.weights,
    hasOwnWeights: Boolean(row.weights),
    previousLegs: row.previousLegs ? joined(readRows(row.previousLegs)) : [],
    strandedAt: row.unscheduled && (legs.at(-1)?.to ?? stations[row.unscheduled.strandedAt]),
    blockingStations: (row.unscheduled?.blockingStations ?? []).map((at) => stations[at]),
    departure: legs[0]?.departure,
  };
  let { length, mass } = row;
  legs.forEach((leg, index) => {
    const stop = train.stops.find(({ afterLeg }) => afterLeg === index);
    Object.assign(leg, { train, stop, trainLength: length, trainMass: mass });
    leg.allowance = row.allowances?.[index];
    [length, mass] = [stop?.length || length, stop?.mass || mass];
  });
  return train;
}

function readFixedTrain(row) {
  const legs = joined(readRows(row.legs));
  const train = {
    id: row.id,
    legs,
    status: "fixed",
    isFixed: true,
    origin: legs[0].from,
    destination: legs.at(-1).to,
    stops: [],
    previousLegs: [],
    blockers: [],
    blockingStations: [],
  };
  for (const leg of legs) leg.train = train;
  return train;
}

function addCost(train) {
  train.arrival = train.legs.at(-1).arrival;
  train.running = sum(train.legs, (leg) => leg.arrival - leg.departure);
  train.dwell = train.arrival - train.departure - train.running;
  // A train under way may have left before a ready time that has since been put back.
  train.originWait = Math.max(train.departure - train.ready, 0);
  const askedFor = Math.min(
    sum(train.stops, (stop) => stop.minDwell),
    train.dwell,
  );
  train.waiting = train.originWait + train.dwell - askedFor;
  train.cost = sum(Object.entries(train.weights), ([part, weight]) => (weight * train[part]) / 60);
}

export const trains = data.trains.map(readTrain);
export const fixedTrains = data.fixedTrains.map(readFixedTrain);
export const scheduled = trains.filter((train) => train.status === "scheduled");
export const unscheduled = trains.filter((train) => train.unscheduled);
export const stranded = trains.filter((train) => train.strandedAt);
export const changed = trains.filter((train) => train.change);

scheduled.forEach(addCost);

/** Returns a function from a list of ids to those of the trains that have them. */
function finderAmong(candidates) {
  const withId = new Map(candidates.map((train) => [train.id, train]));
  return (ids = []) => ids.map((id) => withId.get(id)).filter(Boolean);
}

// A fixed train may have the id of a freight train.
const [findFreight, findFixed] = [trains, fixedTrains].map(finderAmong);
for (const train of trains) {
  train.blockers = [
    ...findFreight(train.unscheduled?.blockingTrainIds),
    ...findFixed(train.unscheduled?.blockingFixedTrainIds),
  ];
}

/** Tight spots and conflicts. Each has a `station`, and those on a track also an `edge`. */
export const spots = data.spots.map((row) => ({
  ...row,
  isTight: row.spare !== undefined,
  station: stations[row.station],
  edge: stations[row.station].edgeTo.get(stations[row.neighbour]),
  trains: row.trains.flatMap(([id, isFixed]) => (isFixed ? findFixed : findFreight)([id])),
}));

const edgeOf = ({ from, to }) => from.edgeTo.get(to);
for (const leg of subthreads) edgeOf(leg).subthreads.push(leg);
for (const each of series) edgeOf(each).series.push(each);
for (const train of fixedTrains) for (const leg of train.legs) edgeOf(leg).fixedLegs.push(leg);
for (const possession of possessions)
  possession.a.edgeTo.get(possession.b)?.possessions.push(possession);

/** Whether a possession closes a leg. Touching is no overlap, and an unnamed track matches any. */
const closes = ({ track, start, end }, leg) =>
  start < leg.arrival && leg.departure < end && (!track || !leg.track || track === leg.track);

for (const edge of edges) {
  for (const leg of edge.subthreads)
    leg.isClosed = edge.possessions.some((possession) => closes(possession, leg));
  const runningTime = (leg) =>
    leg.runningTime ?? leg.arrival - leg.departure - (leg.allowance ?? 0);
  const offered = [...edge.subthreads, ...edge.series];
  edge.takesFreight = offered.length > 0;
  const times = (edge.takesFreight ? offered : edge.fixedLegs).map(runningTime);
  edge.medianRunningTime = times.length ? median(times) : undefined;
  edge.load = sum(edge.subthreads, (leg) => (leg.train ? 1 : 0));
  edge.shareUsed = edge.load && edge.load / edge.subthreads.length;
}
for (const station of stations) {
  station.load = sum([...station.edgeTo.values()], (edge) => edge.load);
  station.trackCount = sum(station.groups, (group) => group.count);
  station.journeyEnds = 0;
}
for (const { origin, destination } of [...trains, ...fixedTrains]) {
  origin.journeyEnds += 1;
  destination.journeyEnds += 1;
}

// A junction is as worth naming as a station at which this many trains begin or end.
const JUNCTION_JOURNEYS = 4;
const prominence = ({ journeyEnds, edgeTo }) =>
  journeyEnds + JUNCTION_JOURNEYS * Math.max(edgeTo.size - 2, 0);

/** Sorts the main stations first: termini and junctions, then those with most room and traffic. */
export const byImportance = (a, b) =>
  prominence(b) - prominence(a) ||
  (b.maxStanding !== 0) - (a.maxStanding !== 0) ||
  b.trackCount - a.trackCount ||
  b.load - a.load;

/** The departures and arrivals of the listed subthreads and of all trains' legs. */
export const legTimes = [subthreads, ...fixedTrains.map((train) => train.legs)].flatMap((legs) =>
  legs.flatMap((leg) => [leg.departure, leg.arrival]),
);

/** The first and the last time at which anything may run, or infinities if nothing does. */
export const plannedPeriod = extent([
  ...legTimes,
  ...series.flatMap(({ start, end }) => [start, end]),
]);

/** The stations that legs visit, in order and each once. */
export const stationsOf = (legs) => [...new Set(legs.flatMap((leg) => [leg.from, leg.to]))];

/** How many seconds later than before a train arrives. Undefined unless it arrives in both. */
export function arrivalDelay(train) {
  if (train.arrival === undefined) return undefined;
  if (!train.change) return 0;
  const before = train.previousLegs.at(-1);
  return before?.to === train.destination ? train.arrival - before.arrival : undefined;
}
