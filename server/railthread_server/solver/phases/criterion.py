"""Criterion (18) in the whole numbers that CP-SAT needs."""

import math
from collections.abc import Sequence

import numpy as np
from ortools.sat.python.cp_model import CpModel, LinearExpr

from ..instance import Instance
from ..kernels.arrays import UNSET, Floats
from ..kernels.rules import measure
from .further_rules import keeps_route
from .paper import Expression, Phase, TrainModel

_MOST_IN_ALL = 2.0**60  # CP-SAT refuses a sum whose terms could overflow together.
_MOST_IN_A_PLAN = 2.0**52  # Its bounds arrive as floats.


class Criterion:
    """The cost of a plan, with the instance's trifles that break ties, in multiples of a quantum.

    Where the weights have a common unit, every term is a whole multiple. Elsewhere terms are
    rounded, and `proved` allows for that.
    """

    def __init__(self, model: CpModel, instance: Instance, trains: Sequence[TrainModel]) -> None:
        self._model, self._instance = model, instance
        self._quantum = self._finest_quantum(trains)
        self._stay_rate = math.floor(instance.rates.dwell * instance.tick / self._quantum + 1e-3)
        self._rounded_terms = sum(len(train.phases) for train in trains)
        self.expression = LinearExpr.sum(
            [self._c18(train) - self._saving_for_keeping_its_route(train) for train in trains]
        )
        # Plans this close differ by less than a leg.
        self.tolerance = instance.rates.leg / self._quantum / 2

    def proved(self, bound: float) -> float:
        """The least cost of a plan, given the least value of the expression."""
        return (bound - self._rounded_terms) * self._quantum

    def _c18(self, train: TrainModel) -> Expression:
        """c1 · running time + c2 · stays + c3 · wait at the origin."""
        legs = [
            phase.sum(np.rint(self._leg_costs(train, phase) / self._quantum).astype(np.int64))
            for phase in train.phases
        ]
        return LinearExpr.sum(legs) + self._stay_rate * LinearExpr.sum(train.stays)

    def _leg_costs(self, train: TrainModel, phase: Phase) -> Floats:
        rates = self._instance.rates
        costs: Floats = rates.running * (phase.arrivals - phase.departures) + rates.leg
        # What the whole-number rate of a stay misses goes on the legs at either end of it.
        rest = rates.dwell - self._stay_rate * self._quantum / self._instance.tick
        costs -= rest * phase.arrivals * train.goes_on(phase)
        if phase is not train.phases[0]:
            costs += rest * phase.departures
        else:
            rate, since = self._before_the_first_leg(train)
            costs += rate * (phase.departures + (train.zero - since))
        return costs

    def _before_the_first_leg(self, train: TrainModel) -> tuple[float, int]:
        """The rate and start of the time that a train waits; for one under way, that is dwell."""
        instance, arrived_by = self._instance, train.record["arrived_by"]
        if arrived_by == UNSET:
            return instance.rates.origin_wait, int(train.record["ready"])
        return instance.rates.dwell, int(instance.network.subthreads[arrived_by]["arrival"])

    def _saving_for_keeping_its_route(self, train: TrainModel) -> Expression:
        instance = self._instance
        planned = instance.planned.of_trains(np.array([train.train]))
        if not len(planned):
            return 0
        legs = instance.legs(planned, 0)
        extent = np.array([0, len(legs)])
        full, _, _ = measure(
            instance.network, instance.trains, instance.rates, planned.train, extent, legs
        )
        saving = round(float(full[0] - planned.cost[0]) / self._quantum)
        return saving * keeps_route(self._model, train, legs)

    def _finest_quantum(self, trains: Sequence[TrainModel]) -> float:
        """So fine that the rounding of a route stays below the trifle for a leg, if that fits."""
        ceilings = self._instance.cost_ceiling[[train.train for train in trains]]
        terms = [sum(len(phase.legs) + 1 for phase in train.phases) for train in trains]
        needed = max(float(ceilings @ terms) / _MOST_IN_ALL, ceilings.sum() / _MOST_IN_A_PLAN)
        longest = max(len(train.phases) for train in trains)
        quantum: float = self._instance.rates.leg / 2 ** (2 * longest).bit_length()
        while quantum < needed:
            quantum *= 2
        return quantum
