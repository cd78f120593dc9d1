// Says under the train graph what the problem leaves open about a corridor's tracks.

import { edgesAlong } from "report/corridors.js";
import { byId, element, fill } from "report/dom.js";
import { listsTracks } from "report/plan.js";
import { count, number } from "report/text_format.js";

// More stations than this are only counted.
const MAX_STATIONS_NAMED = 4;

function which(stations, corridor) {
  if (stations.length === corridor.length) return "these stations";
  if (stations.length <= MAX_STATIONS_NAMED) return stations.map(({ name }) => name).join(", ");
  return `${number(stations.length)} of these ${number(corridor.length)} stations`;
}

function stationNotes(corridor) {
  const inferred = corridor.filter((station) => station.areTracksInferred);
  const open = corridor.filter((station) => !station.groups.length);
  return [
    inferred.length > 0 &&
      `The tracks of ${which(inferred, corridor)} were inferred from a timetable. ` +
        "Check them before you rely on a crossing there.",
    open.length > 0 &&
      `No station tracks are given for ${which(open, corridor)}, ` +
        "so a train there may pass any that stand.",
  ];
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
    ...stationNotes(corridor),
  ].filter(Boolean);
  fill(byId("graph-notes"), notes.length > 0 && element("p", {}, notes.join(" ")));
}
