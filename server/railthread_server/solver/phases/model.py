"""The phase model of one search state, put together, and plans as its variables' values."""

from collections.abc import Sequence

import numpy as np
from ortools.sat.python.cp_model import CpModel

from ..budget import Budget
from ..model.routes import Routes
from ..search.state import SearchState
from . import further_rules
from .criterion import Criterion
from .paper import TrainModel, c14_one_train_a_subthread
from .size import phases_of
from .strengthening import strengthen


class PhaseModel:
    """All constraints, without an objective. A train that has no candidates is left out."""

    def __init__(self, state: SearchState, budget: Budget) -> None:
        self._instance = instance = state.instance
        self.model = model = CpModel()
        self.trains: list[TrainModel] = []
        for position in state.trains.tolist():
            if candidates := phases_of(instance, position, state.occupancy, budget):
                self.trains.append(train := TrainModel(model, instance, position, candidates))
                further_rules.no_station_twice(model, train)
                further_rules.via_stations(model, instance, train)
                further_rules.min_stop(model, instance, train)
                strengthen(model, instance, train, budget)
        budget.check()
        c14_one_train_a_subthread(model, self.trains)
        further_rules.conflicts(model, instance, self.trains)
        budget.check()
        further_rules.standing_trains(model, instance, self.trains, state.occupancy)
        self.dropped = further_rules.dropped_priority(self.trains, int(state.priority.sum()))

    def criterion(self) -> Criterion:
        return Criterion(self.model, self._instance, self.trains)

    def plan(self, solution: Sequence[int]) -> Routes:
        """The routes in a solution, which has a value for each variable of the model."""
        values = np.array(solution, np.bool_)
        routes = [
            np.concatenate([phase.legs[values[phase.variables]] for phase in train.phases])
            for train in self.trains
        ]
        return self._instance.routes(
            np.array([train.train for train in self.trains]),
            np.array([len(legs) for legs in routes]),
            np.concatenate(routes),
        )

    def start_from(self, plan: Routes) -> None:
        """Hint at a plan, so that the search need not find it again."""
        self.model.clear_hints()
        route_of = {train: route for route, train in enumerate(plan.train.tolist())}
        hint = self.model.proto.solution_hint
        for train in self.trains if route_of else ():
            route = route_of.get(train.train)
            legs = plan.leg[:0] if route is None else plan.legs_of(route)
            for number, phase in enumerate(train.phases):
                hint.vars.extend(phase.variables.tolist())
                hint.values.extend(
                    np.isin(phase.legs, legs[number : number + 1]).astype(int).tolist()
                )
