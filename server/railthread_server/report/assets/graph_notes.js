// Says under the train graph what the problem leaves open about a corridor's tracks.

import { edgesAlong } from "report/corridors.js";
import { byId, element, fill } from "report/dom.js";
import { listsTracks } from "report/plan.js";
import { count, number } from "report/text_format.js";

// More stations than this are only counted.
const MAX_STATIONS_NAMED = 4;

function stationNote(corridor) {
  const open = corridor.filter((station) => !station.groups.length);
  if (!open.length) return null;
  let which = `${number(open.length)} of these ${number(corridor.length)} stations`;
  if (open.length === corridor.length) which = "these stations";
  else if (open.length <= MAX_STATIONS_NAMED) which = open.map(({ name }) => name).join(", ");
  return `No station tracks are given for ${which}, so a train there may pass any that stand.`;
}

export function showTrackNotes(corridor) {
  const edges = edgesAlong(corridor).filter(Boolean);
  const unnamed = edges.filter((edge) => !edge.tracks.length).length;
  const notes = [
    !listsTracks &&
      unnamed < edges.length &&
      "The tracks between stations are inferred from those that slots and fixed trains name, " +
        "since the problem lists none.",
    unnamed > 0 &&
      `No track is named on ${count(unnamed, "section")}, so trains keep no headway there.`,
    stationNote(corridor),
  ].filter(Boolean);
  fill(byId("graph-notes"), notes.length > 0 && element("p", {}, notes.join(" ")));
}
