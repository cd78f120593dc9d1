// The colours of the charts, and the schemes by which trains are coloured.

import { arrivalDelay, comparesWithPrevious, scheduled, trains } from "report/plan.js";
import { duration } from "report/text_format.js";
import { roundStep } from "report/time_format.js";

export const INK = "#16222f";
export const MUTED = "#5b6b7c";
export const BLUE = "#1463b8";
export const RED = "#b4232a";
export const AMBER = "#e6a100";
export const FIXED_GREY = "#98a2ad";

/** A text shadow that keeps a label readable where it lies on a line. */
export const TEXT_HALO = "0 0 2px #fff, 0 0 2px #fff, 0 0 2px #fff";

// Red is kept for possessions, conflicts and stranded trains, and grey for fixed trains. All of these
// are dark enough for labels.
const [GREEN, ORANGE, MAGENTA] = ["#13874b", "#d96b00", "#b0208a"];
const CLASS_COLOURS = [BLUE, ORANGE, GREEN, MAGENTA, "#008c99", "#6a3fc2", "#96552a", "#7d8200"];
const LEAST_BAND_SECONDS = 300;

export const paler = (colour) => `${colour}99`;

// A scheme has a label and bands. A train gets the colour of the first band that holds it.
const band = (label, colour, holds) => ({ label, colour, holds });

function classScheme() {
  const sizes = new Map();
  for (const { trainClass } of trains)
    if (trainClass) sizes.set(trainClass, (sizes.get(trainClass) ?? 0) + 1);
  const commonest = [...sizes.keys()].sort((a, b) => sizes.get(b) - sizes.get(a));
  const bands = commonest
    .slice(0, CLASS_COLOURS.length)
    .sort()
    .map((name, index) => band(name, CLASS_COLOURS[index], (train) => train.trainClass === name));
  const rest = commonest.length > bands.length ? "other or no class" : "no class";
  return { label: "Class", bands: [...bands, band(rest, INK, () => true)] };
}

/** A round number of seconds, such that nine in ten of the values are at most `steps` of it. */
function bandWidth(values, steps) {
  const sorted = values.filter((value) => value > 0).sort((a, b) => a - b);
  const high = sorted[Math.floor(sorted.length * 0.9)] ?? 0;
  return roundStep(Math.max(high / steps, LEAST_BAND_SECONDS));
}

const roundDuration = (seconds) => duration(seconds).replace(" 00 min", "");

function waitingScheme() {
  const waiting = (train) => train.waiting;
  const width = bandWidth(scheduled.map(waiting), 6);
  const upTo = (seconds, colour) =>
    band(`up to ${roundDuration(seconds)}`, colour, (train) => waiting(train) <= seconds);
  return {
    label: "Waiting",
    bands: [
      upTo(width, GREEN),
      upTo(2 * width, BLUE),
      upTo(4 * width, ORANGE),
      band(`over ${roundDuration(4 * width)}`, MAGENTA, (train) => waiting(train) > 0),
      band("no run", INK, () => true),
    ],
  };
}

function delayScheme() {
  const width = bandWidth(scheduled.map(arrivalDelay), 3);
  const limit = roundDuration(width);
  return {
    label: "Delay",
    bands: [
      band("earlier", GREEN, (train) => arrivalDelay(train) < 0),
      band("as before", BLUE, (train) => arrivalDelay(train) === 0),
      band(`up to ${limit} later`, ORANGE, (train) => arrivalDelay(train) <= width),
      band(`over ${limit} later`, MAGENTA, (train) => arrivalDelay(train) > width),
      band("added or no run", INK, () => true),
    ],
  };
}

/** The schemes that say something about this timetable, the default first. */
export const schemes = [
  comparesWithPrevious && delayScheme(),
  new Set(trains.map((train) => train.trainClass)).size > 1 && classScheme(),
  waitingScheme(),
].filter(Boolean);

let [scheme] = schemes;

export const useScheme = (chosen) => (scheme = chosen);

const bandOf = (train) => scheme.bands.find(({ holds }) => holds(train));

export const colourOf = (train) => (train.isFixed ? MUTED : bandOf(train).colour);

/** The bands of the current scheme that hold any train. */
export function bandsInUse() {
  const used = new Set(trains.map(bandOf));
  return scheme.bands.filter((each) => used.has(each));
}
