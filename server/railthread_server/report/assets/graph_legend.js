// The legend under the train graph, with the choices of colour and station spacing.

import { bandsInUse, schemes, useScheme } from "report/colours.js";
import { byId, choiceButtons, element, fill } from "report/dom.js";
import { summary } from "report/plan.js";
import { duration } from "report/text_format.js";
import { recolourSwatches } from "report/train_parts.js";

const SPACINGS = [
  { label: "Running time", byDistance: false },
  { label: "Distance", byDistance: true },
];

/** What the reader has chosen in the legend. */
export const graphOptions = {
  byDistance: false,
  showsFree: true,
  showsTight: true,
  showsConflicts: true,
};

function showColourKeys() {
  const key = ({ label, colour }) =>
    element("span", {}, element("i.key", { style: `border-color:${colour}` }), label);
  fill(byId("colour-keys"), bandsInUse().map(key));
}

/** Shows only the keys that the corridor needs. `needs` maps `data-key` values to booleans. */
export function showKeys(needs) {
  for (const key of document.querySelectorAll("#graph-section [data-key]"))
    key.hidden = !needs[key.dataset.key];
}

/** Calls `redraw` after each change of an option. */
export function setUpLegend(redraw) {
  const choose = (changes) => {
    Object.assign(graphOptions, changes);
    redraw();
  };
  const chooseScheme = (scheme) => {
    useScheme(scheme);
    showColourKeys();
    recolourSwatches();
    redraw();
  };
  fill(byId("pick-colours"), choiceButtons(schemes, chooseScheme));
  fill(
    byId("pick-spacing"),
    choiceButtons(SPACINGS, ({ byDistance }) => choose({ byDistance })),
  );
  for (const box of document.querySelectorAll("#graph-section [data-option]"))
    box.onchange = () => choose({ [box.dataset.option]: box.checked });
  byId("tight-under").textContent = `Under ${duration(summary.tightUnder)} to spare`;
  showColourKeys();
}
