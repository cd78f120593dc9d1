"""Criterion (18) in the whole numbers that CP-SAT needs."""

from collections.abc import Sequence

import numpy as np
from ortools.sat.python.cp_model import CpModel, LinearExpr

from ..kernels.arrays import Floats
from ..model.instance import Instance
from .further_rules import keeps_route
from .paper import Expression, Phase, TrainModel


class Criterion:
    """The cost of a plan as an `expression` on an integer `scale`."""

    def __init__(self, model: CpModel, instance: Instance, trains: Sequence[TrainModel]) -> None:
        self._model, self._instance = model, instance
        ceilings = instance.scale.route_ceiling[[train.train for train in trains]]
        variables = [sum(len(phase.legs) + 1 for phase in train.phases) for train in trains]
        # One term is rounded for each leg, and one for the change penalty.
        terms = sum(len(train.phases) for train in trains)
        self.scale = instance.scale.integer_scale(
            terms, float(ceilings.sum()), float(ceilings @ variables)
        )
        self.expression = LinearExpr.sum(
            [self._c18(train) - self._saving_for_keeping_its_route(train) for train in trains]
        )

    def _c18(self, train: TrainModel) -> Expression:
        """c1 · running time + c2 · stays + c3 · wait at the origin."""
        legs = [
            phase.sum(self.scale.integers(self._leg_costs(train, phase))) for phase in train.phases
        ]
        return LinearExpr.sum(legs) + self._stay_rate(train) * LinearExpr.sum(train.stays)

    def _stay_rate(self, train: TrainModel) -> int:
        """What a tick of dwell costs."""
        return round(float(train.record["dwell_rate"]) * self._instance.tick / self.scale.quantum)

    def _leg_costs(self, train: TrainModel, phase: Phase) -> Floats:
        costs: Floats = train.record["running_rate"] * (phase.arrivals - phase.departures)
        # What the whole-number rate of a stay misses goes on the legs at either end of it.
        rest = (
            train.record["dwell_rate"]
            - self._stay_rate(train) * self.scale.quantum / self._instance.tick
        )
        costs -= rest * phase.arrivals * train.goes_on(phase)
        if phase is not train.phases[0]:
            costs += rest * phase.departures
        else:
            rate, since = self._before_the_first_leg(train)
            costs += rate * (phase.departures + (train.zero - since)) + train.record["run_cost"]
        return costs

    def _before_the_first_leg(self, train: TrainModel) -> tuple[float, int]:
        """The rate and start of the time that a train waits; for one under way, that is dwell."""
        record = train.record
        rate = record["dwell_rate"] if record["is_under_way"] else record["wait_rate"]
        return float(rate), int(record["ready"])

    def _saving_for_keeping_its_route(self, train: TrainModel) -> Expression:
        instance = self._instance
        planned = instance.planned.of_trains(np.array([train.train]))
        if not len(planned) or not instance.scale.change_penalty:
            return 0
        saving = round(instance.scale.change_penalty / self.scale.quantum)
        return saving * keeps_route(self._model, train, planned.leg)
