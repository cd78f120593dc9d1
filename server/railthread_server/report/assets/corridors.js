// Finds corridors: the chains of stations on the vertical axis of a train graph.

import { edges, fixedTrains, sum, trains } from "report/plan.js";

const MAX_SUGGESTIONS = 12;
const UNSERVED_EDGE_SECONDS = 6 * 3600;
// In choosing the busiest corridors, freight counts for more than the trains around it.
const FIXED_TRAIN_WEIGHT = 0.2;

export const edgesAlong = (corridor) =>
  corridor.slice(1).map((station, index) => corridor[index].edgeTo.get(station));

/** Every edge with both ends on the corridor, also those that skip stations of it. */
export function edgesWithin(corridor) {
  const members = new Set(corridor);
  return corridor.flatMap((station) =>
    [...station.edgeTo.values()].filter((edge) => edge.a === station && members.has(edge.b)),
  );
}

/** Whether a corridor has a spot's station and, if it is on a track, the other end of that. */
export const isOnCorridor = ({ station, edge }, corridor) =>
  (edge ? [edge.a, edge.b] : [station]).every((end) => corridor.includes(end));

/** In kilometres, in a straight line. Both stations must have coordinates. */
export const distanceBetween = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

const traffic = (edge) => edge.load + FIXED_TRAIN_WEIGHT * edge.fixedLegs.length;

/** Running time, up to doubled on quiet edges, so that the busier of two similar paths is chosen. */
const edgeWeight = (edge) =>
  (edge.takesFreight ? edge.medianRunningTime : UNSERVED_EDGE_SECONDS) * (1 + 1 / (1 + edge.load));

/** Dijkstra's search up to the goal or, without one, to the farthest station. */
function shortestPath(start, goal, avoided) {
  const cameFrom = new Map();
  const open = new Map([[start, { station: start, total: 0 }]]);
  let last;
  while (open.size && (!goal || last !== goal)) {
    const best = [...open.values()].reduce((a, b) => (b.total < a.total ? b : a));
    last = best.station;
    open.delete(last);
    cameFrom.set(last, best.from);
    for (const [station, edge] of last.edgeTo) {
      const total = best.total + edgeWeight(edge);
      const isNew = !cameFrom.has(station) && !avoided.has(station);
      if (isNew && total < (open.get(station)?.total ?? Infinity)) {
        open.set(station, { station, total, from: last });
      }
    }
  }
  if (goal && last !== goal) return null;
  const way = [];
  for (let station = last; station; station = cameFrom.get(station)) way.unshift(station);
  return way;
}

/** A corridor through the stops in their order that visits no station twice, or null. */
export function corridorThrough(stops) {
  const corridor = [stops[0]];
  for (const stop of stops.slice(1)) {
    if (corridor.includes(stop)) return null;
    const avoided = new Set([...corridor, ...stops].filter((station) => station !== stop));
    const way = shortestPath(corridor.at(-1), stop, avoided);
    if (!way) return null;
    corridor.push(...way.slice(1));
  }
  return corridor;
}

/**
 * The stations of a journey, each once. A branch that it serves follows its junction, and stations
 * that it reaches by turning back through its origin come before the origin.
 */
export function corridorAlong(legs) {
  const line = [];
  for (const { from, to } of legs) {
    if (!line.includes(from)) line.push(from);
    if (line.includes(to)) continue;
    if (from === line[0] && line.length > 1) line.unshift(to);
    else line.push(to);
  }
  return line;
}

/** A train's route or, if it is unscheduled, its previous route or the shortest one. */
export function corridorOf(train) {
  const taken = corridorAlong(train.legs);
  if (train.status === "scheduled" || train.isFixed) return taken;
  const before = corridorAlong(train.previousLegs);
  if (before.length && taken.every((station) => before.includes(station))) return before;
  const stops = [...new Set([train.origin, ...taken, ...train.via, train.destination])];
  if (!train.stops.length) return corridorThrough(stops) ?? stops;
  // With stops it may pass a station twice, so each stretch is found on its own.
  const way = [train.origin];
  for (const next of [...taken, ...train.via, train.destination])
    way.push(...(shortestPath(way.at(-1), next, new Set())?.slice(1) ?? [next]));
  return corridorAlong(way.slice(1).map((to, index) => ({ from: way[index], to })));
}

/** Straight-line distance over route length. Routes that double back make unreadable graphs. */
function directness(corridor) {
  if (!corridor.every((station) => station.located)) return 1;
  const apart = (a, b) => distanceBetween(a, b) + 0.001;
  const length = sum(
    corridor.slice(1).map((station, index) => apart(corridor[index], station)),
    Number,
  );
  return apart(corridor[0], corridor.at(-1)) / length;
}

const routes = [...trains, ...fixedTrains]
  .flatMap((train) => [corridorAlong(train.legs), corridorAlong(train.previousLegs)])
  .filter((route) => route.length)
  .map((corridor) => ({
    corridor,
    edges: edgesAlong(corridor).filter(Boolean),
    directness: directness(corridor),
  }));

function busiest(candidates, edgeScore) {
  const scored = candidates.map((route) => ({
    route,
    score: sum(route.edges, edgeScore) * route.directness ** 2,
  }));
  return scored.reduce((a, b) => (b.score > a.score ? b : a), { score: 0 }).route;
}

/** The busiest route over an edge or, where no train uses it, the longest line through it. */
export function corridorOver(edge) {
  const over = routes.filter((route) => route.edges.includes(edge));
  const route = busiest(over, (other) => 1 + traffic(other));
  if (route) return route.corridor;
  const back = shortestPath(edge.a, null, new Set([edge.b])).slice(0, 10);
  const onward = shortestPath(edge.b, null, new Set(back)).slice(0, 10);
  return [...back.reverse(), ...onward];
}

/** A corridor continued at both ends for as long as the line has traffic and does not branch. */
function extended(corridor) {
  const line = [...corridor];
  for (let end = 0; end < 2; end += 1) {
    while (line.at(-1).edgeTo.size === 2) {
      const [next, edge] = [...line.at(-1).edgeTo].find(([station]) => station !== line.at(-2));
      if (line.includes(next) || !traffic(edge)) break;
      line.push(next);
    }
    line.reverse();
  }
  return line;
}

/** Routes that together show the most traffic, busiest first. */
export function suggestedCorridors() {
  const shown = new Set();
  const corridors = [];
  while (corridors.length < MAX_SUGGESTIONS) {
    const route = busiest(routes, (edge) => (shown.has(edge) ? 0 : traffic(edge)));
    if (!route) break;
    corridors.push(extended(route.corridor));
    for (const edge of edgesAlong(corridors.at(-1))) shown.add(edge);
  }
  if (corridors.length || !edges.length) return corridors;
  const choices = (edge) => edge.subthreads.length + edge.series.length;
  return [corridorOver(edges.reduce((a, b) => (choices(b) > choices(a) ? b : a)))];
}
