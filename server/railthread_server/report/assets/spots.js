// Tight spots and conflicts among fixed trains: their words, and the table that lists them.

import { corridorOver, isOnCorridor } from "report/corridors.js";
import { byId, element, link } from "report/dom.js";
import { spots, summary } from "report/plan.js";
import { revealGraph, select, selection } from "report/selection.js";
import { browsableTable } from "report/table.js";
import { duration, placeName, spotKind } from "report/text_format.js";
import { dayAndTime } from "report/time_format.js";
import { trainLinks } from "report/train_parts.js";

// With the graph's own margin, this shows the minutes of the trains around a spot.
const SECONDS_AROUND = 900;
// On a long corridor a spot would be lost, so only this many stations to either side are shown.
const STATIONS_AROUND = 7;

function openSpot(spot) {
  const { station, edge, time, trains } = spot;
  const isShown = isOnCorridor(spot, selection.corridor);
  const leg = trains[0].legs.find(({ from, to }) => from === station || to === station);
  const line = isShown ? selection.corridor : corridorOver(edge ?? leg.from.edgeTo.get(leg.to));
  const places = (edge ? [edge.a, edge.b] : [station]).map((end) => line.indexOf(end));
  const first = Math.max(Math.min(...places) - STATIONS_AROUND, 0);
  const near = line.slice(first, Math.max(...places) + STATIONS_AROUND + 1);
  select({
    corridor: near.length < line.length ? near : line,
    train: null,
    focus: [time - SECONDS_AROUND, time + SECONDS_AROUND],
  });
  revealGraph();
}

export function showSpots() {
  const limit = duration(summary.tightUnder);
  browsableTable(byId("spots"), {
    title: "Tight spots and conflicts",
    rows: spots,
    whenEmpty: `No scheduled train has under ${limit} to spare, and no fixed trains conflict.`,
    searchText: (spot) =>
      [placeName(spot), spot.what, ...spot.trains.map(({ id }) => id)].join(" "),
    filters: [
      { name: "Tight spots", accepts: (spot) => spot.isTight },
      { name: "Conflicts", accepts: (spot) => !spot.isTight },
    ],
    columns: [
      {
        title: "Place",
        key: placeName,
        cell: (spot) => link(placeName(spot), () => openSpot(spot)),
      },
      {
        title: "Time",
        key: ({ time }) => time,
        cell: ({ time }) => dayAndTime(time),
        isNumber: true,
      },
      {
        title: "Kind",
        key: spotKind,
        cell: (spot) => element(`span.badge.${spot.isTight ? "fair" : "bad"}`, {}, spotKind(spot)),
      },
      {
        title: "Trains",
        key: ({ trains }) => trains[0].id,
        cell: ({ trains }) => trainLinks(trains),
      },
      {
        title: "To spare",
        key: ({ spare }) => spare,
        cell: ({ isTight, spare }) => isTight && duration(spare),
        isNumber: true,
      },
      { title: "Why", cell: ({ what }) => what },
    ],
  });
}
