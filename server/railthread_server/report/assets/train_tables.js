// The table of all trains, and that of the unscheduled with their reasons.

import { dayAndTime } from "report/time_format.js";
import { byId, element, facts } from "report/dom.js";
import { comparesWithPrevious, stationsOf, trains, unscheduled } from "report/plan.js";
import { browsableTable } from "report/table.js";
import {
  arrivalShift,
  changeBadge,
  statusBadge,
  trainLink,
  obstacles,
} from "report/train_parts.js";
import { capitalised, count, duration, number } from "report/text_format.js";

const text = (title, key) => ({ title, key, cell: key });

const figure = (title, key, write) => ({
  title,
  key,
  isNumber: true,
  cell: (train) => (key(train) === undefined ? "" : write(key(train))),
});

const stopNames = ({ stops }) => stops.map(({ station }) => station.name).join(", ");

const REQUEST_COLUMNS = [
  { title: "Train", key: (train) => train.id, cell: (train) => trainLink(train) },
  text("Origin", (train) => train.origin.name),
  ...(trains.some(stopNames) ? [text("Stops", stopNames)] : []),
  text("Destination", (train) => train.destination.name),
  ...(trains.some((train) => train.trainClass) ? [text("Class", (train) => train.trainClass)] : []),
  ...(trains.some((train) => train.priority > 1)
    ? [figure("Priority", (train) => train.priority, number)]
    : []),
];

const CHANGE_COLUMN = {
  title: "Change",
  key: (train) => train.change,
  cell: (train) => [
    changeBadge(train),
    arrivalShift(train) && element("div.muted", {}, `arrives ${arrivalShift(train)}`),
  ],
};

function searchText(train) {
  const stations = [train.origin, train.destination, ...train.via, ...stationsOf(train.legs)];
  stations.push(...train.blockingStations);
  const { reason, explanation } = train.unscheduled ?? {};
  return [
    train.id,
    train.trainClass,
    train.change,
    ...train.blockers.map(({ id }) => id),
    reason,
    explanation,
    ...stations.flatMap(({ id, name }) => [id, name]),
  ].join(" ");
}

export function showTrains() {
  const statuses = ["scheduled", "unscheduled", "stranded"];
  const hasStatus = (status) => (train) =>
    status === "unscheduled" ? train.unscheduled : train.status === status;
  browsableTable(byId("trains"), {
    title: "Trains",
    rows: trains,
    whenEmpty: "The problem has no trains.",
    searchText,
    filters: [
      ...statuses.map((status) => ({ name: capitalised(status), accepts: hasStatus(status) })),
      { name: "Changed", accepts: (train) => train.change },
    ],
    columns: [
      ...REQUEST_COLUMNS,
      { title: "Status", key: (train) => train.status, cell: statusBadge },
      ...(comparesWithPrevious ? [CHANGE_COLUMN] : []),
      figure("Leaves", (train) => train.departure, dayAndTime),
      figure("Arrives", (train) => train.arrival, dayAndTime),
      figure("Legs", (train) => train.legs.length || undefined, number),
      figure("Running", (train) => train.running, duration),
      figure("Dwell", (train) => train.dwell, duration),
      figure("Origin wait", (train) => train.originWait, duration),
      figure("Waiting", (train) => train.waiting, duration),
      figure("Cost", (train) => train.cost, number),
    ],
  });
}

const explanationCell = (train) => [
  train.strandedAt &&
    element(
      "div",
      {},
      statusBadge(train),
      ` at ${train.strandedAt.name} after ${count(train.legs.length, "leg")}`,
    ),
  element("p.explanation", {}, train.unscheduled.explanation),
  facts(obstacles(train)),
];

export function showUnscheduled() {
  const reasonOf = (train) => train.unscheduled.reason;
  browsableTable(byId("unscheduled"), {
    title: "Unscheduled",
    // Stranded trains come first, since they need attention soonest.
    rows: [...unscheduled].sort((a, b) => Boolean(b.strandedAt) - Boolean(a.strandedAt)),
    whenEmpty: trains.length ? "Every train is scheduled." : "The problem has no trains.",
    searchText,
    filters: [...new Set(unscheduled.map(reasonOf))].map((name) => ({
      name,
      accepts: (train) => reasonOf(train) === name,
    })),
    columns: [
      ...REQUEST_COLUMNS,
      figure("Ready", (train) => train.ready, dayAndTime),
      {
        title: "Reason",
        key: reasonOf,
        cell: (train) => element("span.badge.fair", {}, reasonOf(train)),
      },
      { title: "Explanation", cell: explanationCell },
    ],
  });
}
