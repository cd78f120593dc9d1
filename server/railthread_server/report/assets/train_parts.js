// Links and badges for a train, as used in lists and tables.

import { colourOf } from "report/colours.js";
import { element, link, swatch } from "report/dom.js";
import { arrivalDelay } from "report/plan.js";
import { pickTrain, revealGraph } from "report/selection.js";
import { capitalised, duration } from "report/text_format.js";

const TONES = {
  scheduled: "good",
  unscheduled: "fair",
  stranded: "bad",
  withdrawn: "plain",
  fixed: "plain",
};

export function openTrain(train) {
  pickTrain(train);
  revealGraph();
}

/** A dot in the train's colour. */
export const trainSwatch = (train) => Object.assign(swatch(colourOf(train)), { train });

export function recolourSwatches() {
  for (const dot of document.querySelectorAll(".swatch"))
    if (dot.train) dot.style.background = colourOf(dot.train);
}

export const trainLink = (train, open = openTrain) =>
  link([trainSwatch(train), train.id], () => open(train));

export const trainLinks = (trains) =>
  trains.length > 0 &&
  element(
    "div.links",
    {},
    trains.map((train) => trainLink(train)),
  );

export const statusBadge = ({ status }) =>
  element(`span.badge.${TONES[status]}`, {}, capitalised(status));

export const changeBadge = ({ change }) =>
  change && element("span.badge.change", {}, capitalised(change));

/** How much later or earlier than before a train arrives, where it arrives in both timetables. */
export function arrivalShift(train) {
  const shift = arrivalDelay(train);
  if (!train.change || shift === undefined) return null;
  return shift ? `${duration(Math.abs(shift))} ${shift > 0 ? "later" : "earlier"}` : "as before";
}

/** Why a train is not scheduled, beyond its explanation, as terms and values. */
export const obstacles = ({ blockers, blockingStations, unscheduled }) => ({
  "In its way": trainLinks(blockers.filter((train) => !train.isFixed)),
  "Fixed trains": trainLinks(blockers.filter((train) => train.isFixed)),
  "At stations": blockingStations.map(({ name }) => name).join(", "),
  "Usable classes": unscheduled?.usableClasses.join(", "),
});
