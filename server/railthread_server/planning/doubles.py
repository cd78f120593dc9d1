"""What one more subthread, beside one that exists, would gain."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from railthread.v1.planning_pb2 import Bottleneck
from railthread.v1.problem_pb2 import Problem, Subthread
from railthread_server.solver import Catalogue, Clock, Floats, Instance, Ints, Routes, Subproblem

from .prices import Prices
from .vetting import without_subthreads_and_trains

# Schedules the trains of an instance within what is free, from a plan.
Search = Callable[[Instance, Ints, Routes, Clock], Subproblem]
_Gain = tuple[int, float]  # In priority, and where that is 0, in weighted minutes.

_NOTHING: _Gain = 0, 0.0
_TRIAL_SHARE = 0.25  # Of the time left, so that one hard trial does not take it all.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def subthread_worth(instance: Instance, prices: Floats) -> Floats:
    """What a train pays for each subthread, and would not for a double: its conflicts included."""
    legs = instance.network.subthreads
    paid = np.r_[0, np.cumsum(prices[instance.network.cliques])]
    worth: Floats = prices[: len(legs)] + paid[legs["clique_stop"]] - paid[legs["clique_first"]]
    return worth


class Trials:
    """Doubles each subthread that has a `worth`, dearest first, and searches again."""

    def __init__(
        self, base: Subproblem, prices: Prices, worth: Floats, search: Search, *, counts_cost: bool
    ) -> None:
        self._base, self._worth, self._search, self._counts_cost = base, worth, search, counts_cost
        # A double gains no more than its worth and what lies between the best plan and the LP.
        self._slack = max(base.cost + base.decisive_price * base.dropped - prices.value, 0)
        priced = np.flatnonzero(worth > base.instance.resolution / 100)
        dearest_first = priced[np.argsort(-worth[priced], kind="stable")].tolist()
        self._nominees = [leg for leg in dearest_first if self._promise(leg) > _NOTHING]
        self.complete = math.isfinite(prices.value)

    def best(self, wanted: int, clock: Clock) -> list[Bottleneck]:
        """The edges and hours that gain most. Clears `complete` if time cuts anything short."""
        found: dict[tuple[str, str, int], Bottleneck] = {}
        ranked: list[Bottleneck] = []
        for leg, instance, free, plan, double in self._settings():
            promise, subthread = self._promise(leg), self._base.instance.catalogue.message(leg)
            if len(ranked) == wanted and promise <= _gain(ranked[-1]):
                break
            hour = _hour_start(subthread, instance.problem.time_zone)
            place = subthread.from_station, subthread.to_station, hour
            to_beat = _gain(found[place]) if place in found else _NOTHING
            if promise <= to_beat:
                continue
            if clock.remaining() <= 0:
                self.complete = False
                break
            trial = self._search(instance, free, plan, clock.part(_TRIAL_SHARE))
            bottleneck = self._measure(trial, subthread, hour)
            self.complete &= bottleneck.proved
            if _gain(bottleneck) > to_beat and double in trial.plan.resource:
                found[place] = bottleneck
                ranked = sorted(found.values(), key=_gain, reverse=True)[:wanted]
        return ranked

    def _promise(self, leg: int) -> _Gain:
        base = self._base
        most = self._worth[leg] + self._slack
        priority = int(min((most + base.cost_ceiling) / base.decisive_price, base.priority.max()))
        if priority or not self._counts_cost:
            return priority, 0.0
        return 0, most * base.instance.unit

    def _measure(self, trial: Subproblem, subthread: Subthread, hour: int) -> Bottleneck:
        base, priority = self._base, self._base.instance.priority
        result = Bottleneck(
            subthread=subthread, proved=base.priority_proved and trial.priority_proved
        )
        result.hour_start_time.seconds = hour
        result.priority_gain = int(
            priority[trial.plan.train].sum() - priority[base.plan.train].sum()
        )
        if self._counts_cost and not result.priority_gain:
            result.proved = base.solved and trial.solved
            if (saving := base.cost - trial.cost) > base.instance.resolution / 2:
                result.cost_saving = float(f"{saving * base.instance.unit:.9g}")
        return result

    def _settings(self) -> Iterator[tuple[int, Instance, Ints, Routes, int]]:
        """For each nominee, an instance in which its double is free, and the double's place there.

        One catalogue holds all the doubles, since to make one takes longer than most trials.
        """
        if not self._nominees:
            return
        base, old = self._base, self._base.instance.catalogue
        problem, ids = _with_doubles(base.instance, self._nominees)
        instance = Instance(problem, Catalogue(problem), base.instance.commitments)
        doubles = np.array([instance.catalogue.index_of[id] for id in ids])
        # Doubles bring no conflict and no new time, so all other resources keep their order.
        places = np.delete(np.arange(len(instance.capacity)), doubles)
        closed = np.zeros(len(instance.capacity), np.int64)
        closed[places] = base.free
        plan = instance.adopt(base.plan, places[: len(old)])
        for leg, double in zip(self._nominees, doubles.tolist(), strict=True):
            if instance.capacity[double]:
                free = closed.copy()
                free[double] = 1
                yield leg, instance, free, plan, double


def _with_doubles(instance: Instance, legs: list[int]) -> tuple[Problem, list[str]]:
    """The instance's problem with doubles of some subthreads, and the ids of those."""
    catalogue = instance.catalogue
    problem = without_subthreads_and_trains(instance.problem)
    problem.trains.extend(instance.problem.trains)
    problem.subthreads.extend(catalogue.messages)
    too_long = "+" * max(map(len, catalogue.index_of))
    ids = {}
    for leg in legs:
        problem.subthreads.append(catalogue.message(leg))
        double = problem.subthreads[-1]
        ids[double.id] = double.id + too_long
        double.id, double.track = ids[double.id], ""
    for rule in instance.problem.dwell_rules:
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
