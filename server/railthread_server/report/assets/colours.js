// The colours of the charts.

import { edges, trains } from "report/plan.js";

export const INK = "#16222f";
export const MUTED = "#5b6b7c";
export const BLUE = "#1463b8";
export const RED = "#b4232a";

// No pure red, which stands for possessions and stranded trains. All are dark enough for labels.
const TRAIN_COLOURS = [
  "#1463b8",
  "#d96b00",
  "#13874b",
  "#8a3fc2",
  "#008c99",
  "#cc3380",
  "#7d8200",
  "#3d3fa8",
  "#96552a",
  "#2b90d9",
  "#b38600",
  "#465a6e",
];

const NEAR_PLACES = 4;

/** For each train, those that pass an edge shortly before or after it, once for each such edge. */
const neighbours = new Map(trains.map((train) => [train, []]));
for (const edge of edges) {
  const used = edge.subthreads.filter((leg) => leg.train).sort((a, b) => a.departure - b.departure);
  used.forEach(({ train }, place) => {
    const near = used.slice(Math.max(place - NEAR_PLACES, 0), place + NEAR_PLACES + 1);
    neighbours.get(train).push(...near.map((leg) => leg.train));
  });
}

// Each train gets the colour that is rarest among its neighbours.
const colours = new Map();
trains.forEach((train, index) => {
  const inTurn = TRAIN_COLOURS.map(
    (_, step) => TRAIN_COLOURS[(index + step) % TRAIN_COLOURS.length],
  );
  const near = neighbours.get(train).map((other) => colours.get(other));
  const clashes = inTurn.map((colour) => near.filter((other) => other === colour).length);
  colours.set(train, inTurn[clashes.indexOf(Math.min(...clashes))]);
});

export const colourOf = (train) => colours.get(train);
