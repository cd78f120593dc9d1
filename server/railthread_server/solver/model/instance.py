"""A problem compiled for the search."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from railthread.v1.problem_pb2 import Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Run

from ..kernels.arrays import (
    UNLIMITED,
    UNSET,
    USE,
    USES_PER_LEG,
    Flags,
    Floats,
    Ints,
    Rates,
    Records,
)
from ..kernels.graph import join_components
from ..kernels.rules import check_legs, check_routes, cost_routes, give_allowances, list_uses
from ..kernels.sweep import Sweep, plan_sweep
from ..kernels.workspace import Workspace
from ..parameters import NO_TUNING, Tuning, parameters_for
from .catalogue import Catalogue
from .cost_scale import CostScale, Weights
from .demand import compile_trains, loosest_successors
from .occupancy import Occupancy
from .routes import NO_ROUTES, Routes, offsets

RATE_FIELDS = "running_rate", "dwell_rate", "wait_rate", "leg_rate"


class SearchRates(NamedTuple):
    """The rates at which routes are searched for: the true ones plus a tie-break."""

    trains: Records  # Each train's record with those rates.
    shared: Rates  # Those of the trains that share sweeps.
    tolerance: float  # Values that differ by less are the same in every way.


@dataclass(frozen=True)
class Commitments:
    """What a replan inherits. Trains are positions in the problem."""

    # No further leg leaves before this, in seconds since the Unix epoch.
    now: int | None = None
    # Legs that have begun and stay, which the catalogue may lack. Routes hold only those after
    # them.
    begun: Mapping[int, Sequence[Subthread]] = field(default_factory=dict)
    # The legs after those in the timetable in force. Keeping them all saves `change_penalty`.
    planned: Mapping[int, Sequence[int]] = field(default_factory=dict)
    change_penalty: float = 0.0
    # What some trains cost by running at all, in weighted minutes.
    run_costs: Mapping[int, float] = field(default_factory=dict)
    # Added to a train's own priority.
    extra_priority: Mapping[int, int] = field(default_factory=dict)


class Instance:
    """The arrays of one valid problem. Its costs are in the unit of `scale`."""

    def __init__(
        self,
        problem: Problem,
        catalogue: Catalogue | None = None,
        commitments: Commitments | None = None,
        tuning: Tuning = NO_TUNING,
    ) -> None:
        """With a `catalogue` made earlier, the problem's own subthreads are not read."""
        self.problem, self.tuning = problem, tuning
        self.catalogue = catalogue = Catalogue(problem) if catalogue is None else catalogue
        self.parameters = parameters_for(catalogue.overlap, tuning)
        self.commitments = commitments = commitments or Commitments()
        self.network, self.trains = compile_trains(catalogue, problem, commitments.begun)
        self.now = -UNLIMITED if commitments.now is None else commitments.now - catalogue.epoch
        self.trains["not_before"] = self.now
        for train, extra in commitments.extra_priority.items():
            self.trains["priority"][train] += extra
        self.priority: Ints = self.trains["priority"].copy()
        self.closures = catalogue.closures
        self.most_stretches = 1 + int(self.trains["stop_count"].max(initial=0))

        self._common_weights = _weights_of(problem, (1.0, 1.0, 1.0))
        self.weights = [_weights_of(train, self._common_weights) for train in problem.trains]
        run_costs = np.zeros(len(self.trains))
        run_costs[list(commitments.run_costs)] = list(commitments.run_costs.values())
        self.tick, self.scale = self._make_scale(run_costs)
        rates = {weights: self.scale.rates(weights) for weights in set(self.weights)}
        by_train = np.array([rates[weights] for weights in self.weights]).reshape(-1, 4)
        for name, column in zip(RATE_FIELDS, by_train.T, strict=True):
            self.trains[name] = column
        self.trains["run_cost"] = run_costs / self.scale.unit

        # By train: whether it can use a shared sweep, and whether cliques may single it out.
        pays_alone = self.trains["pays_alone"] > 0
        has_no_stops = (self.trains["stop_count"] == 0) & ~pays_alone
        can_sweep = 0 < len(self.network.listed) <= self.parameters.max_shared_sweep_size
        self.shares_sweep: Flags = (
            np.array([each == self._common_weights for each in self.weights], np.bool_)
            & (self.trains["earliest_arrival"] <= self.trains["ready"])
            & (has_no_stops & (can_sweep and not catalogue.has_series))
        )
        self.has_own_cliques: Flags = pays_alone | self.parameters.own_cliques
        self.search_rates = self.with_tie_break(self.scale.tie_break())

        # The routes in force that still keep their trains' limits.
        self.planned = NO_ROUTES
        if commitments.planned:
            self.planned = self.valid_routes(commitments.planned.items())
            self.planned.cost[:] -= self.scale.change_penalty

    def treat_trains_alike(self) -> None:
        """Single out no train in a clique needlessly. Among copies, another takes its place."""
        self.has_own_cliques = self.trains["pays_alone"] > 0

    def with_doubles(self, surcharge: float = 0.0) -> "Instance":
        """A copy whose trains may take a double of any subthread. See `has_doubles` in TRAIN."""
        other = copy.copy(self)
        other.trains, searched = self.trains.copy(), self.search_rates.trains.copy()
        for trains in other.trains, searched:
            trains["has_doubles"], trains["surcharge"] = 1, surcharge
        other.search_rates = self.search_rates._replace(trains=searched)
        other.shares_sweep = self.shares_sweep & False
        return other

    def without_track_bound_groups(self) -> "Instance":
        """A copy in which no leg takes a station track of a group that its double would not."""
        other, arcs = copy.copy(self), self.network.arcs.copy()
        for name, differs in self.catalogue.regrouped.items():
            arcs[name][differs] = UNSET
        other.network = replace(self.network, arcs=arcs)
        return other

    def may_take(self, train: int, legs: Ints, waypoints_passed: int = 0) -> Flags:
        """Which legs suit a train's size, class and fixed route, before its first stop."""
        check_legs(
            self.network,
            self.trains[train],
            waypoints_passed,
            legs,
            allowed := np.empty(len(legs), np.bool_),
        )
        return allowed

    def with_tie_break(self, tie_break: Rates) -> SearchRates:
        trains, rates = self.trains.copy(), self.scale.rates(self._common_weights)
        for name, extra in zip(RATE_FIELDS, tie_break, strict=True):
            trains[name] += extra
        shared = Rates(*(rate + extra for rate, extra in zip(rates, tie_break, strict=True)))
        return SearchRates(trains, shared, tie_break.leg / 2)

    @property
    def workspace(self) -> Workspace:
        """This thread's."""
        return self.catalogue.scratch.workspace(self.parameters, self.most_stretches)

    @cached_property
    def successors(self) -> Ints:
        """For each listed subthread, the range of those that some train may take after it."""
        return loosest_successors(self.catalogue, self.network, self.trains)

    @cached_property
    def sweep(self) -> Sweep:
        return plan_sweep(self.network, *self.successors.T)

    def routes(self, trains: Ints, lengths: Ints, legs: Ints) -> Routes:
        """Routes from the legs of several trains in one array. A length of 0 makes no route.

        A change penalty is counted as saved by each route that is the planned one.
        """
        trains, first = trains[lengths > 0], offsets(lengths[lengths > 0])
        cost_routes(self.network, self.trains, trains, first, legs, cost := np.empty(len(trains)))
        routes = Routes(trains, cost, first, legs)
        if self.scale.change_penalty:
            routes.cost[self.is_planned(routes)] -= self.scale.change_penalty
        return routes

    def unchecked_routes(self, legs_by_train: Mapping[int, Sequence[int]]) -> Routes:
        """The routes of trains on these subthreads, whether or not their limits allow it.

        Each leg gets the allowances that the departures call for.
        """
        trains = np.fromiter(legs_by_train, np.int64)
        lengths = np.fromiter(map(len, legs_by_train.values()), np.int64)
        legs = np.fromiter(chain.from_iterable(legs_by_train.values()), np.int64)
        give_allowances(
            self.network, self.trains, trains[lengths > 0], offsets(lengths[lengths > 0]), legs
        )
        return self.routes(trains, lengths, legs)

    def valid_routes(self, candidates: Iterable[tuple[int, Sequence[int]]]) -> Routes:
        """The routes of those pairs of train and legs that keep the train's own limits."""
        routes = self.unchecked_routes(dict(candidates))
        return routes[self.keep_limits(routes)]

    def keep_limits(self, routes: Routes) -> Flags:
        """Which routes keep their train's own limits. Capacity is not looked at."""
        valid = np.empty(len(routes), np.bool_)
        check_routes(self.network, self.trains, routes.train, routes.first, routes.leg, valid)
        return valid

    def uses(self, routes: Routes) -> tuple[Records, Ints]:
        """What routes occupy, with their trains as owners, and where each route's uses begin."""
        uses = np.empty(USES_PER_LEG * len(routes.leg), USE)
        first = np.empty(len(routes) + 1, np.int64)
        list_uses(self.network, self.trains, routes.train, routes.first, routes.leg, uses, first)
        return uses[: first[-1]], first

    def taken_by(self, routes: Routes) -> Records:
        return self.uses(routes)[0]

    def are_free(self, routes: Routes, occupancy: Occupancy) -> Flags:
        """Which routes have room, each on its own."""
        return occupancy.fits(*self.uses(routes), self.now)

    def fitting(self, routes: Routes, occupancy: Occupancy, order: Ints | None = None) -> Ints:
        """Take each route in turn if it still fits, and return the positions of those taken."""
        return occupancy.pack(
            *self.uses(routes), np.arange(len(routes)) if order is None else order, self.now
        )

    def clashes(self, wanted: Routes, held: Routes) -> tuple[Ints, Ints]:
        """Pairs of a route of `wanted` and a train of `held` that conflict or stand together."""
        (uses, first), occupancy = self.uses(wanted), Occupancy(self.network)
        occupancy.add(uses if held is wanted else self.taken_by(held))
        positions, obstacles = occupancy.obstacles(uses, self.now, only_if_full=False)
        return np.searchsorted(first, positions, "right") - 1, obstacles["owner"].astype(np.int64)

    def components(self, routes: Routes) -> Ints:
        """A label for each train, the same for those that clashing routes link."""
        route, other = self.clashes(routes, routes)
        join_components(routes.train[route], other, labels := np.arange(len(self.trains)))
        return labels

    def stretches(self, routes: Routes) -> Ints:
        """For each leg, how many stops its train has made before it."""
        if self.most_stretches == 1:
            return np.zeros(len(routes.leg), np.int64)
        uses = self.taken_by(routes)
        stretches: Ints = uses["stretch"][uses["place"] >= len(self.network.rooms)].astype(np.int64)
        return stretches

    def convert(self, routes: Routes) -> Routes:
        """The routes of another instance with the same catalogue and trains."""
        return self.routes(routes.train, routes.lengths, routes.leg)

    def read_runs(self, runs: Iterable[Run]) -> Routes:
        """The runs, from any timetable, whose ids are known here and that keep their limits."""
        legs = {
            self.position_of[run.train_id]: self.catalogue.legs(run.legs)
            for run in runs
            if run.train_id in self.position_of
        }
        return self.valid_routes(each for each in legs.items() if UNSET not in each[1])

    def is_planned(self, routes: Routes) -> Flags:
        """Which routes are those of the timetable in force."""
        if not len(self.planned):
            return np.zeros(len(routes), np.bool_)
        return np.isin(routes.fingerprint, self.planned.fingerprint)

    def ranking_cost(self, routes: Routes, rates: SearchRates | None = None) -> Floats:
        """Each route's cost with its tie-break. It is for choosing routes, and never for bounds.

        Staying on the planned route outweighs every other tie-break.
        """
        trains, cost = (rates or self.search_rates).trains, np.empty(len(routes))
        cost_routes(self.network, trains, routes.train, routes.first, routes.leg, cost)
        saving = self.scale.change_penalty + self.scale.tie_break_allowance
        return cost - saving * self.is_planned(routes)

    @cached_property
    def position_of(self) -> dict[str, int]:
        """The position of each train id."""
        return {train.id: position for position, train in enumerate(self.problem.trains)}

    def _make_scale(self, run_costs: Floats) -> tuple[int, CostScale]:
        """The seconds of which every time that costs depend on is a multiple, and the scale."""
        catalogue, trains = self.catalogue, self.trains
        tick = int(np.gcd.reduce(np.r_[catalogue.tick, trains["ready"]])) or 1
        due = np.minimum(
            trains["latest_arrival"], trains["latest_departure"] + trains["max_travel"]
        )
        return tick, CostScale(
            set(self.weights),
            self.commitments.change_penalty,
            tick,
            catalogue.span,
            np.maximum(np.minimum(due, catalogue.span) - trains["ready"], 0),
            most_legs=min(
                self.problem.max_legs or UNLIMITED, len(self.network.stations) * self.most_stretches
            ),
            run_costs=run_costs,
        )


def _weights_of(owner: Problem | Train, default: Weights) -> Weights:
    given = owner.weights
    return (given.running, given.dwell, given.origin_wait) if owner.HasField("weights") else default
