"""A plan while edits are being made to it, and the revision that they amount to."""

import math
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import compress, filterfalse
from operator import is_not
from typing import TypeVar

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from railthread import PlanCopy
from railthread.v1.plan_service_pb2 import Plan, Revision
from railthread.v1.planning_pb2 import Change
from railthread.v1.problem_pb2 import Problem, Subthread
from railthread.v1.timetable_pb2 import Run, UnscheduledTrain
from railthread_server.comparison import PreviousLegs, find_changes
from railthread_server.rules.coverage import Coverage

from .runs import totals_after

M = TypeVar("M", bound=Message)


class Draft(PlanCopy):
    """A copy of a plan that can be edited without touching the plan.

    The two share their messages, so an edit replaces a message and never alters one.
    """

    def __init__(self, plan: PlanCopy, now: Timestamp | None = None) -> None:
        self.summary, self.railway, self.last_revision = plan.summary, plan.railway, None
        self.trains, self.fixed_trains = dict(plan.trains), dict(plan.fixed_trains)
        self.possessions, self.dwell_rules = plan.possessions, plan.dwell_rules
        self.runs, self.unscheduled = dict(plan.runs), dict(plan.unscheduled)
        self.now = present(plan, now)

    @property
    def now_seconds(self) -> float:
        return self.now.seconds if self.now else -math.inf

    def begun(self, legs: Iterable[Subthread]) -> list[Subthread]:
        return [leg for leg in legs if leg.departure_time.seconds < self.now_seconds]

    def stranded_ids(self) -> set[str]:
        return {train_id for train_id, entry in self.unscheduled.items() if entry.begun_legs}

    def put(self, entry: Run | UnscheduledTrain) -> None:
        """Give a train this run, or this reason for having none."""
        if isinstance(entry, Run):
            self.runs[entry.train_id] = entry
            self.unscheduled.pop(entry.train_id, None)
        else:
            self.unscheduled[entry.train_id] = entry
            self.runs.pop(entry.train_id, None)

    def remove(self, train_id: str) -> None:
        del self.trains[train_id]
        self.runs.pop(train_id, None)
        self.unscheduled.pop(train_id, None)

    def revision_from(self, plan: PlanCopy, forced_ids: Collection[str] = ()) -> Revision:
        """Return the revision that takes `plan` to this draft."""
        removed = missing_from(self.trains, plan.trains)
        trains, runs = differing(self.trains, plan.trains), differing(self.runs, plan.runs)
        unscheduled = differing(self.unscheduled, plan.unscheduled)
        touched = list(dict.fromkeys([*trains, *runs, *unscheduled, *removed]))
        revision = Revision(
            number=plan.revision + 1,
            changes=self._changes(plan, set(touched), forced_ids),
            runs=runs.values(),
            unscheduled=unscheduled.values(),
            totals=totals_after(plan, self, touched),
            now=self.now,
            trains=trains.values(),
            removed_train_ids=removed,
            fixed_trains=differing(self.fixed_trains, plan.fixed_trains).values(),
            removed_fixed_train_ids=missing_from(self.fixed_trains, plan.fixed_trains),
            possessions=_only_in(self.possessions, plan.possessions),
            removed_possessions=_only_in(plan.possessions, self.possessions),
            dwell_rules=_only_in(self.dwell_rules, plan.dwell_rules),
            removed_dwell_rules=_only_in(plan.dwell_rules, self.dwell_rules),
        )
        coverage = Coverage(self.railway, self.fixed_trains.values())
        revision.warnings.extend(coverage.of_runs(runs.values()))
        revision.time.FromNanoseconds(time.time_ns())
        return revision

    def summary_for(self, revision: Revision) -> Plan:
        """Return the plan's summary after the revision that was made from this draft."""
        return self._summary_after(revision)

    def _changes(
        self, plan: PlanCopy, train_ids: set[str], forced_ids: Collection[str]
    ) -> list[Change]:
        before = {
            train_id: PreviousLegs(train_id in plan.runs, legs, legs)
            for train_id in plan.trains
            if train_id in train_ids and (legs := legs_of(plan, train_id))
        }
        part = Draft(self)
        part.trains = {each: train for each, train in self.trains.items() if each in train_ids}
        changes = find_changes(Problem(trains=part.trains.values()), before, part.timetable())
        for change in changes:
            change.forced = change.train_id in forced_ids and change.train_id in plan.runs
        return changes


def present(plan: PlanCopy, now: Timestamp | None) -> Timestamp | None:
    """Return the later of `now` and the plan's present, or None if there is neither."""
    if isinstance(plan, Draft):
        own = plan.now
    else:
        own = plan.summary.now if plan.summary.HasField("now") else None
    return max(filter(None, (own, now)), key=lambda moment: moment.seconds, default=None)


def legs_of(plan: PlanCopy, train_id: str) -> Sequence[Subthread]:
    """Return the legs of a train's run, or its begun legs if it is stranded, or none."""
    if train_id in plan.runs:
        return plan.runs[train_id].legs
    return plan.unscheduled[train_id].begun_legs if train_id in plan.unscheduled else ()


def copy_of(message: M) -> M:
    copy = type(message)()
    copy.CopyFrom(message)
    return copy


def differing(new: Mapping[str, M], old: Mapping[str, M]) -> dict[str, M]:
    """Return the entries of `new` that `old` lacks, or has with another value."""
    # Nearly all are the same object, which a loop in C sees far sooner than one in Python.
    replaced = compress(new.items(), map(is_not, new.values(), map(old.get, new)))
    return {key: item for key, item in replaced if item != old.get(key)}


def missing_from(new: Mapping[str, M], old: Mapping[str, M]) -> list[str]:
    return list(filterfalse(new.__contains__, old))


def _only_in(items: Sequence[M], others: Sequence[M]) -> list[M]:
    if items is others:
        return []
    known = {other.SerializeToString() for other in others}
    return [item for item in items if item.SerializeToString() not in known]
