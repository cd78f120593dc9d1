"""Capacity trials: what a second copy of a subthread, its "double", would gain."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from uuid import uuid4
from zoneinfo import ZoneInfo

import numpy as np

from railthread.v1.planning_pb2 import Bottleneck
from railthread.v1.problem_pb2 import Problem, Subthread
from railthread_server.solver import (
    HELD_TRAIN,
    UNSET,
    Budget,
    Catalogue,
    Instance,
    LpDuals,
    Occupancy,
    Routes,
    SearchState,
)

from .candidates import Candidates, lp_gap

# Schedules the trains of an instance within what is free, from a plan.
Search = Callable[[Instance, Occupancy, Routes, Budget], SearchState]
_Gain = tuple[int, float]  # In priority, and where that is 0, in weighted minutes.

_NOTHING: _Gain = 0, 0.0
_TRIAL_SHARE = 0.25  # Of the time left, so that one hard trial does not take it all.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class CapacityTrials:
    """Doubles each candidate, the one with the largest dual first, and solves again."""

    def __init__(
        self,
        base: SearchState,
        duals: LpDuals,
        candidates: Candidates,
        search: Search,
        *,
        counts_cost: bool,
    ) -> None:
        self._base, self._search, self._counts_cost = base, search, counts_cost
        self._leg_duals = dict(
            zip(candidates.legs.tolist(), candidates.duals.tolist(), strict=True)
        )
        self._gap, self._has_all_in_gap = lp_gap(base, duals), candidates.has_all_in_gap
        dearest_first = sorted(self._leg_duals.items(), key=lambda each: (-each[1], each[0]))
        self._candidates = [leg for leg, dual in dearest_first if self._gain_bound(dual) > _NOTHING]
        self.complete = math.isfinite(duals.bound) and candidates.complete

    def best(self, wanted: int, budget: Budget) -> list[Bottleneck]:
        """The edges and hours that gain most. Clears `complete` if time cuts anything short."""
        found: dict[tuple[str, str, int], Bottleneck] = {}
        ranked: list[Bottleneck] = []
        for leg, instance, occupancy, plan, double in self._trial_instances():
            gain_bound = self._gain_bound(self._leg_duals[leg])
            subthread = self._base.instance.catalogue.message(leg)
            if len(ranked) == wanted and gain_bound <= _gain(ranked[-1]):
                break
            hour = _hour_start(subthread, instance.problem.time_zone)
            place = subthread.from_station, subthread.to_station, hour
            to_beat = _gain(found[place]) if place in found else _NOTHING
            if gain_bound <= to_beat:
                continue
            if budget.remaining() <= 0:
                self.complete = False
                break
            trial = self._search(instance, occupancy, plan, budget.part(_TRIAL_SHARE))
            bottleneck = self._measure(trial, subthread, hour)
            self.complete &= bottleneck.proved
            is_taken = double in instance.catalogue.without_allowances(trial.incumbent.leg)
            if _gain(bottleneck) > to_beat and is_taken:
                found[place] = bottleneck
                ranked = sorted(found.values(), key=_gain, reverse=True)[:wanted]
        if not self._has_all_in_gap:
            self.complete &= len(ranked) == wanted and self._gain_bound(0) <= _gain(ranked[-1])
        return ranked

    def _gain_bound(self, dual: float) -> _Gain:
        base = self._base
        most = dual + self._gap
        priority = int(
            min((most + base.cost_ceiling) / base.lexicographic_weight, base.priority.max())
        )
        if priority or not self._counts_cost:
            return priority, 0.0
        return 0, most * base.instance.scale.unit

    def _measure(self, trial: SearchState, subthread: Subthread, hour: int) -> Bottleneck:
        base, priority = self._base, self._base.instance.priority
        result = Bottleneck(
            subthread=subthread, proved=base.priority_proved and trial.priority_proved
        )
        result.hour_start_time.seconds = hour
        result.priority_gain = int(
            priority[trial.incumbent.train].sum() - priority[base.incumbent.train].sum()
        )
        if self._counts_cost and not result.priority_gain:
            result.proved = base.solved and trial.solved
            result.cost_saving = max(base.instance.scale.in_minutes(base.cost, trial.cost), 0)
        return result

    def _trial_instances(self) -> Iterator[tuple[int, Instance, Occupancy, Routes, int]]:
        """For each candidate, an instance in which its double is free, and that double.

        One catalogue holds all the doubles, since to make one takes longer than most trials.
        """
        if not self._candidates:
            return
        base, old = self._base, self._base.instance.catalogue
        problem, ids = _with_doubles(base.instance, self._candidates)
        instance = Instance(problem, Catalogue(problem), base.instance.commitments)
        new, incumbent = instance.catalogue, base.incumbent
        plan = instance.unchecked_routes(
            {
                train: new.legs(map(old.message, incumbent.legs_of(route).tolist()))
                for route, train in enumerate(incumbent.train.tolist())
            }
        )
        held = base.occupancy.listed()
        held = held[held["cause"] == HELD_TRAIN]
        held["place"] = new.places_of(old)[held["place"]]
        occupancy, doubles = new.closures.plus(held), [*map(new.leg, ids)]
        is_open = [occupancy.may_be_free(np.array(new.legs_on(each))).any() for each in ids]

        def set_free(position: int, is_free: bool) -> None:
            if new.series_of(doubles[position]) is not None:
                return new.narrow_series(ids[position], keeps_it=is_free)
            uses = new.uses_of([new.message(doubles[position])], 0)
            uses["is_upward"] = UNSET  # With no direction, it makes no crossing move.
            return occupancy.remove(uses) if is_free else occupancy.add(uses)

        for position in range(len(doubles)):
            set_free(position, False)
        for position in np.flatnonzero(is_open).tolist():
            set_free(position, True)
            yield self._candidates[position], instance, occupancy, plan, doubles[position]
            set_free(position, False)


def _with_doubles(instance: Instance, legs: list[int]) -> tuple[Problem, list[str]]:
    """The instance's problem with doubles of some subthreads, and the ids of those.

    Only a member can have allowances, so its whole series gets a twin. That needs a named track,
    which stands for none: no rule names it, and any possession of its stations closes it.
    """
    catalogue = instance.catalogue
    problem = Problem()
    problem.CopyFrom(catalogue.problem)
    del problem.trains[:], problem.possessions[:], problem.fixed_trains[:]
    problem.trains.extend(instance.problem.trains)
    problem.possessions.extend(catalogue.possessions)
    problem.fixed_trains.extend(catalogue.fixed_trains.values())
    unique = uuid4().hex
    for closure in catalogue.possessions:
        problem.possessions.append(closure)
        problem.possessions[-1].track = unique
    ids, twins = {}, set()
    for leg in legs:
        original = catalogue.message(leg)
        ids[original.id] = unique + original.id
        if (series := catalogue.series_of(leg)) is None:
            problem.subthreads.append(original)
            problem.subthreads[-1].id, problem.subthreads[-1].track = ids[original.id], ""
        elif series not in twins:
            twins.add(series)
            problem.series.append(twin := catalogue.problem.series[series])
            problem.series[-1].id, problem.series[-1].track = unique + twin.id, unique
    for rule in catalogue.problem.dwell_rules:
        if rule.subthread_id in ids:
            problem.dwell_rules.append(rule)
            problem.dwell_rules[-1].subthread_id = ids[rule.subthread_id]
    return problem, list(ids.values())


def _gain(bottleneck: Bottleneck) -> _Gain:
    return bottleneck.priority_gain, bottleneck.cost_saving


def _hour_start(leg: Subthread, time_zone: str) -> int:
    seconds = leg.departure_time.seconds
    local = (_EPOCH + timedelta(seconds=seconds)).astimezone(ZoneInfo(time_zone or "UTC"))
    return seconds - 60 * local.minute - local.second
