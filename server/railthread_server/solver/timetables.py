"""Plans as the messages that callers get."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.event_pb2 import Progress
from railthread_server.encoding import wrap

from .budget import Budget
from .explain.explanations import NOTHING_HELD, Explainer, Held, search_ended
from .kernels.arrays import Ints
from .model.cost_scale import Weights
from .model.instance import Instance
from .model.routes import Routes
from .search.state import SearchState

_RECENT_LEGS = 256  # The offers for one train share most of their legs.


class TimetableWriter:
    """Writes the plans of one instance. It caches runs, since most recur in the next plan."""

    def __init__(
        self,
        instance: Instance,
        alone: Routes,
        held: Held = NOTHING_HELD,
        budget: Budget | None = None,
    ) -> None:
        """`budget` limits the search for why a train has no route."""
        self._instance = instance
        self._explainer = Explainer(instance, alone, held, budget)
        self._runs: dict[int, tuple[int, pb.Run]] = {}
        serialised = instance.catalogue.serialised
        self._leg_field = lru_cache(_RECENT_LEGS)(
            lambda leg: wrap(pb.Run.LEGS_FIELD_NUMBER, serialised(int(leg)))
        )

    def runs(self, plan: Routes) -> list[pb.Run]:
        """A plan's runs in the problem's order, each with its begun legs."""
        trains, fingerprints = plan.train.tolist(), plan.fingerprint.tolist()
        for route, (train, fingerprint) in enumerate(zip(trains, fingerprints, strict=True)):
            if self._runs.get(train, (None,))[0] != fingerprint:
                self._runs[train] = (
                    fingerprint,
                    self.run(train, plan.legs_of(route).tolist()),
                )
        return [self._runs[train][1] for train in sorted(trains)]

    def run(self, train: int, legs: Sequence[int]) -> pb.Run:
        """The run of a train whose `legs` follow those that it has begun."""
        instance, request = self._instance, self._instance.problem.trains[train]
        begun = instance.commitments.begun.get(train, ())
        run = pb.Run(train_id=request.id, legs=begun)
        run.MergeFromString(b"".join(map(self._leg_field, legs)))
        running = sum(leg.arrival_time.seconds - leg.departure_time.seconds for leg in begun)
        records = instance.catalogue.records(np.array(legs, np.int64))
        running += int((records["arrival"] - records["departure"]).sum())
        left = run.legs[0].departure_time.seconds
        run.running_time.seconds = running
        run.dwell_time.seconds = run.legs[-1].arrival_time.seconds - left - running
        # A train under way may have left before a ready time that has since been put back.
        run.origin_wait.seconds = max(left - request.ready_time.seconds, 0)
        run.cost = _criterion(instance.weights[train], [run])
        return run

    def unscheduled(self, trains: Ints, plan: Routes) -> list[pb.UnscheduledTrain]:
        """Those of `trains` that `plan` leaves out, with their reasons."""
        return [
            self._explainer.explain(train, plan)
            for train in trains[~np.isin(trains, plan.train, kind="table")].tolist()
        ]

    def timetable(self, state: SearchState) -> pb.Timetable:
        """The incumbent of the state that holds every train that can run, with its bounds."""
        everyone = np.arange(len(self._instance.trains))
        result = self.totalled(
            self.runs(state.incumbent), self.unscheduled(everyone, state.incumbent)
        )
        result.status = pb.STATUS_OPTIMAL if state.solved else pb.STATUS_FEASIBLE
        standing = progress(state)
        result.lower_bound = (
            result.objective if state.cost_proved else min(standing.lower_bound, result.objective)
        )
        result.served_priority = standing.served_priority
        result.served_priority_bound = standing.served_priority_bound
        return result

    def totalled(self, runs: list[pb.Run], unscheduled: list[pb.UnscheduledTrain]) -> pb.Timetable:
        """A timetable with its times and objective, but no status or bounds."""
        result = pb.Timetable(runs=runs, unscheduled=unscheduled)
        result.running_time.seconds = sum(run.running_time.seconds for run in runs)
        result.dwell_time.seconds = sum(run.dwell_time.seconds for run in runs)
        result.origin_wait.seconds = sum(run.origin_wait.seconds for run in runs)
        by_weights, instance = defaultdict(list), self._instance
        for run in runs:
            by_weights[instance.weights[instance.position_of[run.train_id]]].append(run)
        result.objective = math.fsum(_criterion(*each) for each in by_weights.items())
        return result

    def failure(self, state: SearchState, tried: Ints) -> pb.Timetable:
        """The answer when all trains were required and the best plan lacks some of `tried`."""
        trains = self._instance.problem.trains
        bound = progress(state).served_priority_bound
        proved = bound < self._instance.priority.sum()
        reasons = {each.train_id: each for each in self.unscheduled(tried, state.incumbent)}
        held_back = (
            "It is held back because all trains were required, and not all of them could be placed."
        )
        return pb.Timetable(
            status=pb.STATUS_INFEASIBLE if proved else pb.STATUS_NO_SOLUTION_FOUND,
            unscheduled=[
                reasons.get(train.id) or search_ended(train.id, held_back) for train in trains
            ],
            served_priority_bound=bound,
        )


def _criterion(weights: Weights, runs: list[pb.Run]) -> float:
    running, dwell, wait = weights
    return (
        running * sum(run.running_time.seconds for run in runs)
        + dwell * sum(run.dwell_time.seconds for run in runs)
        + wait * sum(run.origin_wait.seconds for run in runs)
    ) / 60


def progress(state: SearchState) -> Progress:
    """Where the search stands, in the caller's units."""
    total, scale = int(state.priority.sum()), state.instance.scale
    objective = scale.in_minutes(state.cost)
    return Progress(
        objective=objective,
        lower_bound=min(scale.in_minutes(max(state.least_cost, 0.0)), objective),
        served_priority=total - state.dropped,
        served_priority_bound=total - state.dropped_bound,
    )
