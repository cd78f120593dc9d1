"""Finds the run that a repeated train's name means on a live plan."""

import re
from datetime import datetime
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    from railthread import Plan

# What the runs of a pattern add to its id: a time of day, a date, or both.
_RUN = r"(@\d{6})?(@\d{4}-\d\d-\d\d)?"


def run_named(plan: "Plan", name: str, present: int | None, *, only_fixed: bool) -> str:
    """Return the id of the run that is nearest the present, or else the name as it is.

    The id of the first day's run has no date, but that run can be named with its date too.
    """
    spans = _spans(plan, only_fixed=only_fixed)
    if dated := re.fullmatch(r"(.+)@(\d{4}-\d\d-\d\d)", name):
        if name not in spans and dated[1] in spans:
            zone = ZoneInfo(plan.problem.time_zone or "UTC")
            day = datetime.fromtimestamp(spans[dated[1]][0], zone).date()
            return dated[1] if day.isoformat() == dated[2] else name
        return name
    if present is None:
        return name
    runs = filter(re.compile(re.escape(name) + _RUN).fullmatch, spans)

    def distance(run: str) -> tuple[int, int]:
        start, end = spans[run]
        return max(0, start - present, present - end), -start

    return min(runs, key=distance, default=name)


def _spans(plan: "Plan", *, only_fixed: bool) -> dict[str, tuple[int, int]]:
    """When each train starts and ends. One without a run is at its ready time."""
    legs = {train.id: train.legs for train in plan.problem.fixed_trains}
    spans = {}
    if not only_fixed:
        legs |= {run.train_id: run.legs for run in plan.timetable.runs}
        spans = {t.id: (t.ready_time.seconds, t.ready_time.seconds) for t in plan.problem.trains}
    return spans | {
        name: (own[0].departure_time.seconds, own[-1].arrival_time.seconds)
        for name, own in legs.items()
        if own
    }
