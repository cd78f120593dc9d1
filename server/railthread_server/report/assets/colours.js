// The colours of the charts.

import { trains } from "report/plan.js";

export const INK = "#16222f";
export const MUTED = "#5b6b7c";
export const BLUE = "#1463b8";
export const RED = "#b4232a";

// No pure red, which stands for possessions and stranded trains. All are dark enough for labels.
const TRAIN_COLOURS = [
  "#1463b8", "#d96b00", "#13874b", "#8a3fc2", "#008c99", "#cc3380",
  "#7d8200", "#3d3fa8", "#96552a", "#2b90d9", "#b38600", "#465a6e",
];

// Dealt in order of departure, so that trains that follow one another differ.
const colours = new Map(
  [...trains]
    .sort((a, b) => (a.departure ?? Number.MAX_VALUE) - (b.departure ?? Number.MAX_VALUE))
    .map((train, index) => [train, TRAIN_COLOURS[index % TRAIN_COLOURS.length]]),
);

export const colourOf = (train) => colours.get(train);
