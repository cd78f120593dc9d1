// The panel beside the train graph: the picked train, or else the corridor's traffic.

import { day, dayAndTime, isSameDay, timeOfDay } from "report/time_format.js";
import { corridorAlong, edgesAlong, edgesWithin } from "report/corridors.js";
import { button, byId, element, facts, fill } from "report/dom.js";
import { spots } from "report/plan.js";
import { onSelection, pickTrain, select, selection } from "report/selection.js";
import { plainTable } from "report/table.js";
import {
  arrivalShift,
  changeBadge,
  obstacles,
  statusBadge,
  trainLink,
  trainSwatch,
} from "report/train_parts.js";
import { count, duration, journey, lengthAndMass, number, placeName } from "report/text_format.js";
import { stopFacts } from "report/tooltips.js";

const heading = (text) => element("h4", {}, text);

const ifSet = (value, write) => value !== undefined && write(value);

/** Returns a formatter for successive times, which adds the day whenever it changes. */
function timeWriter(start) {
  let last = start;
  return (time) => {
    if (time === undefined) return "";
    const isNewDay = !isSameDay(last, time);
    last = time;
    return [isNewDay && element("div.muted", {}, day(time)), timeOfDay(time)];
  };
}

/** One row for each call. Where two legs of a fixed train do not meet, each end has a row. */
function itinerary(legs) {
  const calls = [];
  for (const { from, to, departure, arrival, stop } of legs) {
    if (calls.at(-1)?.station !== from) calls.push({ station: from });
    calls.at(-1).departure = departure;
    calls.push({ station: to, arrival, stop });
  }
  const write = timeWriter(legs[0].departure);
  return plainTable(
    [
      { title: "Station" },
      { title: "Arrives", isNumber: true },
      { title: "Leaves", isNumber: true },
    ],
    calls.map(({ station, arrival, departure, stop }) => [
      stop ? [element("strong", {}, station.name), " (stop)"] : station.name,
      write(arrival),
      write(departure),
    ]),
  );
}

function leastSpare(train) {
  const tightest = spots.find(({ isTight, trains }) => isTight && trains[0] === train);
  return tightest && `${duration(tightest.spare)}, at ${placeName(tightest)}`;
}

function trainDetails(train) {
  const { unscheduled, legs, previousLegs } = train;
  return [
    element(
      "h3",
      {},
      trainSwatch(train),
      train.id,
      " ",
      statusBadge(train),
      " ",
      train.status !== train.change && changeBadge(train),
    ),
    element("p", {}, journey(train.origin, train.destination)),
    element(
      "div.buttons",
      {},
      button("Its route", () => pickTrain(train)),
      train.change === "rerouted" &&
        button("Previous route", () => pickTrain(train, corridorAlong(previousLegs))),
      button("All trains", () => select({ train: null })),
    ),
    unscheduled &&
      element(
        "p.notice",
        {},
        element("strong", {}, `${unscheduled.reason}. `),
        unscheduled.explanation,
      ),
    facts({
      "Stranded at": train.strandedAt?.name,
      ...obstacles(train),
      Class: train.trainClass,
      Ready: ifSet(train.ready, dayAndTime),
      Arrives: arrivalShift(train),
      Running: ifSet(train.running, duration),
      Dwell: ifSet(train.dwell, duration),
      "Origin wait": ifSet(train.originWait, duration),
      "Least to spare": leastSpare(train),
      Cost: ifSet(train.cost, number),
      Priority: ifSet(train.priority, number),
      "Length, mass": lengthAndMass(train.length, train.mass),
      "May wait": ifSet(train.maxOriginWait, duration),
      "May travel": ifSet(train.maxTravelTime, duration),
      "Due from": ifSet(train.earliestArrival, dayAndTime),
      "Due by": ifSet(train.latestArrival, dayAndTime),
      Weights: train.hasOwnWeights && Object.values(train.weights).map(String).join(", "),
    }),
    train.stops.map((stop, index) => [
      heading(`Stop ${index + 1} · ${stop.station.name}`),
      facts(stopFacts(stop)),
    ]),
    legs.length > 0 && [
      heading(`${unscheduled ? "Legs begun" : "Run"} · ${day(legs[0].departure)}`),
      itinerary(legs),
    ],
    previousLegs.length > 0 && [
      heading(`Previous run · ${day(previousLegs[0].departure)}`),
      itinerary(previousLegs),
    ],
  ];
}

function corridorDetails(corridor) {
  const edges = edgesWithin(corridor);
  const legs = edges.flatMap((edge) => edge.subthreads);
  const fixed = new Set(edges.flatMap((edge) => edge.fixedLegs).map((leg) => leg.train));
  const singleCount = edgesAlong(corridor).filter((edge) => edge?.isSingle).length;
  const hasSeries = edges.some((edge) => edge.series.length);
  const used = legs.filter((leg) => leg.train).sort((a, b) => a.departure - b.departure);
  const closed = legs.filter((leg) => leg.isClosed && !leg.train).length;
  const entries = new Map();
  for (const leg of used) if (!entries.has(leg.train)) entries.set(leg.train, leg);
  const write = timeWriter(used[0]?.departure);
  return [
    heading("On this corridor"),
    facts({
      Stations: number(corridor.length),
      "Single track":
        singleCount > 0 && `${number(singleCount)} of ${count(corridor.length - 1, "section")}`,
      Trains: number(entries.size),
      "Fixed trains": fixed.size > 0 && number(fixed.size),
      Subthreads:
        !hasSeries &&
        `${number(used.length)} used, ${number(legs.length - used.length - closed)} free`,
      Closed: closed > 0 && count(closed, "subthread"),
    }),
    entries.size > 0 &&
      plainTable(
        [{ title: "Train" }, { title: "Enters at" }, { title: "Time", isNumber: true }],
        [...entries].map(([train, leg]) => [
          trainLink(train, () => pickTrain(train, corridor)),
          leg.from.name,
          write(leg.departure),
        ]),
      ),
  ];
}

export function setUpDetails() {
  onSelection(() => {
    fill(
      byId("details"),
      selection.train ? trainDetails(selection.train) : corridorDetails(selection.corridor),
    );
    byId("details").scrollTop = 0;
  });
}
