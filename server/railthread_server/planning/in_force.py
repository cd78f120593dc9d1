"""A timetable in force, compiled for questions about what else would fit."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import DwellRule, FixedTrain, Possession, Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Timetable, UnscheduledTrain
from railthread_server.rules import Subthreads, Verifier, find_faults, inside, lengthened_legs
from railthread_server.rules.coverage import Coverage
from railthread_server.rules.faults import fault
from railthread_server.rules.fields import check_time
from railthread_server.rules.network import KnownNetwork
from railthread_server.rules.series import member_id
from railthread_server.solver import (
    NO_ROUTES,
    Budget,
    Catalogue,
    Commitments,
    Held,
    Instance,
    Pricer,
    Records,
    TimetableWriter,
    join_uses,
)

from .requests import Question, check_train, lacks_timetable, missing, now_of, refuse
from .verification import SETTINGS, IncrementalVerifier, copy_with_only


class InForce:
    """A valid problem and a valid timetable for it. It is slow to make, and can be reused.

    `occupancy` has its closures and what the timetable takes. Searches restore what they change in
    it.
    """

    def __init__(self, problem: Problem, timetable: Timetable) -> None:
        self.problem, self.catalogue = problem, Catalogue(problem)
        self.network = KnownNetwork(problem)
        stated = {run.train_id: run.legs for run in timetable.runs}
        stranded = {t.train_id: t.begun_legs for t in timetable.unscheduled if t.begun_legs}
        known = Subthreads(problem)
        legs = stated | stranded
        self._owners: list[str] = []  # Uses refer to these by position, so none is ever taken out.
        self._uses: dict[str, Records] = {}
        self.verifier = IncrementalVerifier(problem, known)
        self.set_dwell_rules(problem.dwell_rules)
        for train in problem.trains:
            if train.id in legs:
                # The timetable is valid, so any arrival that it states is right.
                in_full = lengthened_legs(known, train, legs[train.id], now=math.inf)
                self._record(train, in_full, is_run=train.id not in stranded)
        self.occupancy = self.catalogue.closures.plus(join_uses(self._uses.values()))
        self.held = Held(self.occupancy, self._owners)
        self.coverage = Coverage(problem)  # It is kept, since it remembers the days that it finds.

    def prepare(self) -> None:
        """Read each series now. Left to the first offers that take it, that doubles their time."""
        ids = [member_id(series, 0) for series in self.problem.series]
        self.verifier.prepare(ids)
        for each in ids:
            self.catalogue.message(self.catalogue.leg(each))

    def has_legs(self, train_id: str) -> bool:
        return train_id in self._uses

    def add_run(self, train: Train, legs: Sequence[Subthread], *, is_run: bool = True) -> None:
        """Add the run of a train that has no legs yet, or its begun legs if it is stranded."""
        self._record(train, legs, is_run=is_run)
        self.occupancy.add(self._uses[train.id])

    def remove_train(self, train_id: str) -> None:
        """Free all that a train holds, if it holds anything."""
        if (uses := self._uses.pop(train_id, None)) is not None:
            self.occupancy.remove(uses)
            self.verifier.remove(train_id)

    def set_possessions(self, possessions: Sequence[Possession]) -> None:
        """Take these in place of the problem's."""
        self.occupancy.exchange(*self.catalogue.set_possessions(possessions))
        self.verifier.set_possessions(possessions)

    def change_fixed_trains(self, gone_ids: Iterable[str], trains: Iterable[FixedTrain]) -> None:
        """Remove some fixed trains, and then add some."""
        self.occupancy.exchange(*self.catalogue.change_fixed_trains(gone_ids, trains))
        self.verifier.set_fixed_trains(self.catalogue.fixed_trains.values())
        self.coverage = Coverage(self.problem, self.catalogue.fixed_trains.values())

    def set_dwell_rules(self, rules: Sequence[DwellRule]) -> None:
        """Take these in place of the problem's. They may differ only in rules that name a train."""
        self._dwell_rules: dict[str, list[DwellRule]] = defaultdict(list)
        for rule in rules:
            if rule.train_id or not (rule.station_id or rule.subthread_id):
                self._dwell_rules[rule.train_id].append(rule)
        self.verifier.set_dwell_rules(rules)

    def problem_for(self, trains: Iterable[Train]) -> Problem:
        """The problem of some more trains, without all that is in the catalogue."""
        problem = copy_with_only(self.problem, SETTINGS)
        problem.trains.extend(trains)
        for train_id in {"", *(train.id for train in problem.trains)}:
            problem.dwell_rules.extend(self._dwell_rules.get(train_id, ()))
        return problem

    def instance_for(self, trains: Iterable[Train], now: Timestamp | None) -> Instance:
        return Instance(
            self.problem_for(trains), self.catalogue, Commitments(now=now.seconds if now else None)
        )

    def explain_no_route(
        self, instance: Instance, budget: Budget | None = None
    ) -> UnscheduledTrain:
        """Why the instance's first train finds no route that the timetable leaves free."""
        first, budget = np.arange(1), budget or Budget()
        alone = Pricer(instance, first, instance.closures, budget.lenient()).price().routes
        return TimetableWriter(instance, alone, self.held, budget).unscheduled(first, NO_ROUTES)[0]

    def _record(self, train: Train, legs: Sequence[Subthread], *, is_run: bool) -> None:
        self._uses[train.id] = self.catalogue.uses_of(legs, len(self._owners), train)
        self._owners.append(train.id)
        self.verifier.add(train, legs, is_run=is_run)


def admit(request: Question, train: Train, own: Iterable[Fault], stored: InForce | None) -> InForce:
    """Check a request, and return the timetable in force that it asks about.

    That is `stored`, the job or plan that it names, or else its own problem and timetable. Raises
    InvalidInput with its `own` faults, and those of its train and its other fields.
    """
    problem_faults = [] if stored else inside("problem", find_faults(request.problem))
    time_faults = list(check_time("now", request.now))
    faults = [*own, *time_faults]
    if request.HasField("train"):
        faults += check_train(train, stored.network if stored else KnownNetwork(request.problem))
    else:
        faults.append(missing("train"))
    if stored:
        description = "A job brings its own problem and timetable. Give either it or these."
        if request.HasField("problem") or request.HasField("timetable"):
            faults.append(fault("job_id", "JOB_AND_PROBLEM", description))
    elif lacks_timetable(request):
        faults.append(missing("timetable"))
    elif not problem_faults and not time_faults:
        verdict = Verifier(request.problem, now=now_of(request)).verify(request.timetable)
        faults += inside("timetable", verdict.faults)
    refuse(faults, problem_faults)
    return stored or InForce(request.problem, request.timetable)
