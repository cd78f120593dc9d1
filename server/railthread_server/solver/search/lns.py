"""Large neighbourhood search: solve again where the incumbent differs most from the LP."""

import heapq
from collections import defaultdict, deque
from itertools import islice

import numpy as np

from .. import effort
from ..budget import Budget
from ..kernels.arrays import Floats, Ints
from ..parameters import NeighbourhoodKind
from .branch_and_price import BranchAndPrice
from .relaxation import Relaxation
from .state import SearchState

_LEAST_REGRET = 1e-6  # So that a train without any can still be drawn.


class LargeNeighbourhoodSearch:
    """Each try frees a set of trains that stand in each other's way, while the others stay."""

    name = "neighbourhoods"

    def __init__(self, state: SearchState, relaxation: Relaxation, budget: Budget) -> None:
        self._state, self._relaxation, self._budget = state, relaxation, budget
        self._parameters = state.instance.parameters
        self._random = np.random.default_rng(self._parameters.seed)
        self._effort_by_kind: dict[NeighbourhoodKind, float] = defaultdict(float)
        self._tries_by_train = np.zeros(len(state.instance.trains))
        self.failures, self.effort = 0, 0.0  # The tries in a row without a gain, and its effort.

    def share(self) -> float:
        is_ready = self._relaxation.is_guiding and self.name not in self._parameters.without
        return self._parameters.neighbourhood_share * is_ready

    def step(self) -> None:
        """Make one try, of the kind that has had least effort."""
        state, budget, parameters = self._state, self._budget, self._parameters
        size, seeds, steps, _ = kind = min(self._kinds(), key=self._effort_by_kind.__getitem__)
        before, dropped = budget.effort, state.dropped
        part, rest = state.neighbourhood(self._choose(size, seeds))
        relaxation = self._relaxation.lp.restricted_to(part)
        if steps:
            search = BranchAndPrice(part, budget, relaxation.columns, relaxation.duals)
            deque(islice(search.steps(), steps), 0)
            found = part.incumbent
        else:
            deque(relaxation.rounds(parameters.neighbourhood_rounds), 0)
            found = part.merged(relaxation.dive(parameters.neighbourhood_dive_pace, self._random))
        # A plan that is only as good is still a new place to go on from.
        improved = state.offer(rest + found, accept_equal=True)
        work = effort.of_choosing_a_neighbourhood(len(self._relaxation.lp.columns.leg))
        budget.charge(self.name, work, tries=1, improvements=improved)
        gained = state.dropped < dropped or (improved and state.priority_proved)
        discount = parameters.success_discount if gained else 1
        self._effort_by_kind[kind] += (budget.effort - before) * discount
        self.failures = 0 if improved else self.failures + 1
        self.effort = self.effort + budget.effort - before

    def _kinds(self) -> list[NeighbourhoodKind]:
        state = self._state
        return [
            kind
            for kind in (NeighbourhoodKind(*each) for each in self._parameters.neighbourhoods)
            if (kind.seeds == 1 or kind.trains < len(state.trains))
            and not (kind.for_priority and state.priority_proved)
        ]

    def _regret(self) -> Floats:
        """Each train's part in the gap between the incumbent and the LP.

        That is the reduced cost of its route, plus the duals of the capacity that it uses in the LP
        and that the incumbent leaves idle.
        """
        state, relaxation, instance = self._state, self._relaxation.lp, self._state.instance
        plan, columns, duals = state.incumbent, relaxation.columns, relaxation.duals
        paid = relaxation.drop_weight * state.instance.priority.astype(np.float64)
        least = paid.copy()
        np.minimum.at(least, columns.train, columns.cost + duals.of_routes(instance, columns))
        paid[plan.train] = plan.cost + duals.of_routes(instance, plan)
        load = np.bincount(duals.rows_of(instance, plan)[1], minlength=len(duals))
        idle = duals.with_values(
            duals.values * (load < duals.capacities(instance, state.occupancy))
        )
        wasted = np.bincount(
            columns.train, relaxation.values * idle.of_routes(instance, columns), len(paid)
        )
        return np.maximum(paid - least, 0) + wasted

    def _rivals(self) -> dict[int, list[tuple[float, int]]]:
        """For each train, those that hold what it uses in the LP or the reverse, with a distance.

        Distances are random, but the more of a route the LP uses, the nearer its holders are.
        """
        lp = self._relaxation.lp
        column, holding = self._state.instance.clashes(lp.columns, self._state.incumbent)
        wanting = lp.columns.train[column]
        clash = holding != wanting
        count = len(self._tries_by_train)
        pairs, pair_of = np.unique(wanting[clash] * count + holding[clash], return_inverse=True)
        strength = np.zeros(len(pairs))
        values = lp.values[column[clash]]
        np.maximum.at(strength, pair_of, values + self._parameters.rival_floor)
        distances = self._random.exponential(size=len(pairs)) / strength
        rivals = defaultdict(list)
        for pair, distance in zip(pairs.tolist(), distances.tolist(), strict=True):
            wants, holds = divmod(pair, count)
            rivals[wants].append((distance, holds))
            rivals[holds].append((2 * distance, wants))  # Freeing the holder matters more.
        return rivals

    def _choose(self, size: int, seeds: int) -> Ints:
        """Draw seeds by their regret, and add their nearest rivals up to `size` trains."""
        trains, rivals = self._state.trains, self._rivals()
        weight = (self._regret()[trains] + _LEAST_REGRET) / (1 + self._tries_by_train[trains]) ** 2
        starts = trains[np.argsort(self._random.exponential(size=len(trains)) / weight)].tolist()
        chosen: set[int] = set()
        queue, taken = [(0.0, train) for train in starts[:seeds]], seeds
        while len(chosen) < min(size, len(trains)):
            if not queue:
                queue, taken = [(0.0, starts[taken])], taken + 1
            distance, train = heapq.heappop(queue)
            if train not in chosen:
                chosen.add(train)
                for further, other in rivals[train]:
                    heapq.heappush(queue, (distance + further, other))
        self._tries_by_train[starts[:taken]] += 1
        return np.array(sorted(chosen))
