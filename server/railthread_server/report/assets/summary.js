// The heading and the figures at the top of the page.

import { dayAndYear, isSameDay } from "report/time_format.js";
import { byId, element, fill, meter, swatch } from "report/dom.js";
import * as plan from "report/plan.js";
import { count, duration, number } from "report/text_format.js";
import { trainLink } from "report/train_parts.js";

// In a total of hours, the seconds are only noise.
const toTheMinute = (seconds) => duration(seconds < 3600 ? seconds : 60 * Math.round(seconds / 60));

const { summary, sum } = plan;

const COST_PARTS = [
  { part: "running", name: "Running", colour: "#10253f" },
  { part: "dwell", name: "Dwell", colour: "#2b90d9" },
  { part: "originWait", name: "Origin wait", colour: "#e6a100" },
];

const card = (id, title, figure, unit, ...content) =>
  element(
    "div.card",
    { id: `summary-${id}` },
    element("h4", {}, title),
    element("p.figure", {}, element("strong", {}, figure), " ", unit),
    content,
  );

const note = (...phrases) =>
  element("p.muted", {}, phrases.filter(Boolean).join(" · ").replace(/(\d) /g, "$1\u00a0"));

function trainsCard() {
  const { scheduled, unscheduled, stranded } = plan;
  const total = scheduled.length + unscheduled.length;
  const { servedPriority, servedPriorityBound } = summary;
  const hasPriorities = plan.trains.some((train) => train.priority > 1);
  const bound =
    servedPriorityBound === null
      ? "no bound known"
      : `at most ${number(servedPriorityBound)} possible`;
  return card(
    "trains",
    "Trains scheduled",
    number(scheduled.length),
    `of ${number(total)}`,
    meter([scheduled.length / total, "#1a8a4d"], [unscheduled.length / total, "#e6a100"]),
    note(
      `${number(unscheduled.length)} unscheduled${stranded.length ? `, ${number(stranded.length)} of them stranded` : ""}`,
      hasPriorities && `priority ${number(servedPriority)} served`,
      unscheduled.length > 0 && bound,
    ),
  );
}

function costCard() {
  const parts = COST_PARTS.map((entry) => {
    const seconds = sum(plan.scheduled, (train) => train[entry.part]);
    const weightOf = (train) => train.weights[entry.part];
    const cost = sum(plan.scheduled, (train) => weightOf(train) * train[entry.part]) / 60;
    const used = plan.scheduled.map(weightOf);
    const range = plan.extent(used.length ? used : [summary.weights[entry.part]]);
    const weight = [...new Set(range)].map((factor) => number(factor)).join(" to ");
    return { ...entry, seconds, weight, cost };
  });
  const describe = ({ name, colour, cost, seconds, weight }) =>
    element(
      "p",
      {},
      [swatch(colour), `${name} `, element("strong", {}, number(cost))],
      element("small", {}, `${toTheMinute(seconds)} × ${weight}`),
    );
  return card(
    "cost",
    "Cost",
    number(summary.objective),
    "weighted minutes",
    meter(...parts.map(({ cost, colour }) => [cost / summary.objective, colour])),
    element("div.parts", {}, parts.map(describe)),
  );
}

const qualityCard = () =>
  card(
    "quality",
    "Cost gap",
    summary.gap,
    "",
    element(`span.badge.${summary.tone}`, {}, summary.verdict),
    note(
      summary.lowerBound !== null && `Lower bound ${number(summary.lowerBound)}`,
      summary.ending,
    ),
  );

function waitingCard() {
  const { scheduled, spots } = plan;
  const total = sum(scheduled, (train) => train.waiting);
  const [longest] = scheduled.toSorted((a, b) => b.waiting - a.waiting);
  const unhindered = scheduled.filter((train) => !train.waiting).length;
  const tight = spots.filter((spot) => spot.isTight).length;
  return card(
    "waiting",
    "Waiting",
    longest ? duration(60 * Math.round(total / scheduled.length / 60)) : "–",
    longest && "a train",
    total > 0 && element("p", {}, `Longest ${duration(longest.waiting)}: `, trainLink(longest)),
    note(
      longest && `${toTheMinute(total)} in all`,
      unhindered > 0 && `${count(unhindered, "train")} with none`,
      tight > 0 && count(tight, "tight\u00a0spot"),
    ),
  );
}

function networkSize() {
  const { stations, edges, subthreads, series, fixedTrains, possessions } = plan;
  return [
    count(stations.length, "station"),
    count(edges.length, "section"),
    series.length ? `${number(series.length)} series` : count(subthreads.length, "subthread"),
    fixedTrains.length > 0 && count(fixedTrains.length, "fixed train"),
    possessions.length > 0 && count(possessions.length, "possession"),
  ]
    .filter(Boolean)
    .join(" · ");
}

function changesCard() {
  const words = ["retimed", "rerouted", "added", "dropped", "stranded", "withdrawn"];
  const kinds = words.map((kind) => {
    const size = plan.changed.filter((train) => train.change === kind).length;
    return size > 0 && `${number(size)} ${kind}`;
  });
  return card(
    "changes",
    "Trains changed",
    number(plan.changed.length),
    "since the earlier timetable",
    note(...kinds),
  );
}

function daysCovered() {
  // A line's series run on for a day after its last train, so they count only without any trains.
  const [start, end] = plan.legTimes.length ? plan.extent(plan.legTimes) : plan.plannedPeriod;
  if (start > end) return null;
  return isSameDay(start, end) ? dayAndYear(start) : `${dayAndYear(start)} – ${dayAndYear(end)}`;
}

export function showSummary() {
  const days = daysCovered();
  if (days) document.title += `, ${days}`;
  fill(byId("period"), days && `${days} · `, `times in ${plan.clock.zone}`);
  fill(
    byId("summary"),
    trainsCard(),
    waitingCard(),
    costCard(),
    qualityCard(),
    plan.comparesWithPrevious && changesCard(),
  );
  fill(
    byId("warnings"),
    plan.warnings.map((text) => element("p", {}, element("strong", {}, "Warning. "), text)),
  );
  fill(byId("network-size"), networkSize());
}
