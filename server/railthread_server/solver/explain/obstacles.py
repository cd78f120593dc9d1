"""Which limits keep a train off an empty network, and how little they would have to give way."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ..budget import Budget
from ..kernels.arrays import FIXED_TRAIN, POSSESSION, TRAIN, UNSET, Floats, Ints, Rates, Records
from ..kernels.rules import check_routes
from ..model.instance import RATE_FIELDS, Instance
from ..search.route_search import SingleSearch

# Explanations show the route that arrives first. These searches give no bounds.
_ARRIVE_EARLY = Rates(running=1.0, dwell=1.0, origin_wait=1.0, leg=0.0)
_FEWER_LEGS = 1e-4  # A tie-break for the routes that are shown.
_FIRST = np.zeros(1, np.int64)
_MOST_CLASSES_TRIED = 20


class Obstacle(Enum):
    """In the order in which one that is enough by itself gets the blame."""

    POSSESSIONS = auto()
    CLASS = auto()
    LOOP = auto()
    LENGTH = auto()
    MASS = auto()
    STANDING = auto()
    NO_TRACKS = auto()
    TRAVEL = auto()
    ARRIVAL = auto()
    EARLIEST_ARRIVAL = auto()
    STOP_ARRIVAL = auto()
    STOP_DEPARTURE = auto()
    LEGS = auto()
    TURNS = auto()
    MAX_DWELL = auto()
    MIN_DWELL = auto()
    MIN_STOP = auto()
    WAIT = auto()
    READY = auto()
    FIXED_TRAINS = auto()
    REPEATS = auto()


# The field of the train's record that gives way, and by what factor of the amount.
_FIELDS = {
    Obstacle.POSSESSIONS: ("ignored_causes", POSSESSION),
    Obstacle.CLASS: ("any_class", 1),
    Obstacle.LENGTH: ("length_cut", 1),
    Obstacle.MASS: ("mass_cut", 1),
    Obstacle.LOOP: ("loop_extra", 1),
    Obstacle.STANDING: ("extra_places", 1),
    Obstacle.NO_TRACKS: ("ignores_closed_groups", 1),
    Obstacle.TURNS: ("ignores_turns", 1),
    Obstacle.TRAVEL: ("max_travel", 1),
    Obstacle.ARRIVAL: ("latest_arrival", 1),
    Obstacle.EARLIEST_ARRIVAL: ("earliest_arrival", -1),
    Obstacle.STOP_ARRIVAL: ("stop_arrival_extra", 1),
    Obstacle.STOP_DEPARTURE: ("stop_departure_cut", 1),
    Obstacle.REPEATS: ("may_repeat", 1),
    Obstacle.LEGS: ("max_legs", 1),
    Obstacle.MAX_DWELL: ("max_dwell_extra", 1),
    Obstacle.MIN_DWELL: ("min_dwell_cut", 1),
    Obstacle.MIN_STOP: ("min_stop_cut", 1),
    Obstacle.WAIT: ("latest_departure", 1),
    Obstacle.READY: ("ready", -1),
    Obstacle.FIXED_TRAINS: ("ignored_causes", FIXED_TRAIN),
}
# Obstacles that share a reason. They are tried together before any mixed set.
_KINDS = (
    (Obstacle.LENGTH, Obstacle.MASS, Obstacle.LOOP, Obstacle.STANDING, Obstacle.NO_TRACKS),
    (Obstacle.ARRIVAL, Obstacle.EARLIEST_ARRIVAL),
    (Obstacle.STOP_ARRIVAL, Obstacle.STOP_DEPARTURE),
    (Obstacle.MAX_DWELL, Obstacle.MIN_DWELL, Obstacle.MIN_STOP),
)
# What is tried first to get a train past fixed trains: a planner would rather move it in time.
_PAST_FIXED_TRAINS = Obstacle.LOOP, Obstacle.WAIT, Obstacle.ARRIVAL, Obstacle.TRAVEL, Obstacle.READY
_OF_STATIONS = Obstacle.NO_TRACKS, Obstacle.TURNS
_NAMED_BY_ROUTE = Obstacle.POSSESSIONS, Obstacle.FIXED_TRAINS, *_OF_STATIONS

Amounts = dict[Obstacle, float]
_NO_LEGS = np.zeros(0, np.int64)


class Diagnosis(NamedTuple):
    amounts: Amounts  # Empty if nothing helps.
    legs: Ints  # The route that they open.
    certain: bool = True  # False if a search that found nothing had given up.
    # Where the train would keep all of its limits but for fixed trains: its route without them.
    blocked_legs: Ints = _NO_LEGS
    usable_classes: Sequence[str] = ()  # Where its class is among the obstacles.


class Diagnoser:
    """Tries the route search again with limits relaxed. Raises OutOfTime between two searches."""

    def __init__(self, instance: Instance, budget: Budget, train: int) -> None:
        self._instance, self._budget, self._train = instance, budget, train
        self._search = SingleSearch(instance, instance.closures, budget)
        self._routes: dict[object, Ints] = {}
        self._request: Records = instance.trains[[train]]
        for field, rate in zip(RATE_FIELDS, _ARRIVE_EARLY, strict=True):
            self._request[field] = rate
        record, network = self._request[0], instance.network
        # For a train under way, the stop at which it stands counts too.
        at_stop = record["is_under_way"] and record["arrived_at_stop"] != UNSET
        self._stops = network.stops[
            record["first_stop"] - at_stop : record["first_stop"] + record["stop_count"]
        ]

    def diagnose(self) -> Diagnosis:
        """For a train without a route: one obstacle if that is enough, else a minimal set."""
        if len(self._route({})):
            return Diagnosis({}, _NO_LEGS, certain=False)
        choices = {obstacle: self._choices(obstacle) for obstacle in Obstacle}
        lifted = {obstacle: each[-1] for obstacle, each in choices.items() if len(each)}
        if not len(legs := self._route(lifted)):
            return Diagnosis({}, _NO_LEGS, self._search.exact)

        blocked = _NO_LEGS
        if Obstacle.FIXED_TRAINS in lifted and not self._helps(lifted, [Obstacle.POSSESSIONS]):
            blocked = self._route({Obstacle.FIXED_TRAINS: 1}, leg_rate=_FEWER_LEGS)
        if len(blocked):  # To rebuild a station is no advice on how to get past a train.
            lifted = {each: most for each, most in lifted.items() if each not in _OF_STATIONS}
        amounts = self._minimal_set(lifted, _PAST_FIXED_TRAINS if len(blocked) else ())
        for obstacle in amounts:
            amounts[obstacle] = self._least(amounts, obstacle, choices[obstacle])
        found = self._route(amounts, leg_rate=_FEWER_LEGS)
        classes: list[str] = []
        if Obstacle.CLASS in amounts and (by_class := self._routes_by_class(amounts)):
            found = next(iter(by_class.values()))
            # What is named as in the way is so for one route, and another class may need another.
            is_free_to_choose = amounts.keys().isdisjoint(_NAMED_BY_ROUTE)
            classes = [
                name
                for name, route in by_class.items()
                if is_free_to_choose or np.array_equal(route, found)
            ]
        return Diagnosis(amounts, found if len(found) else legs, True, blocked, classes)

    def _minimal_set(self, lifted: Amounts, preferred: Sequence[Obstacle]) -> Amounts:
        """Some obstacles that are enough together, and none of which can be left out."""
        limits = [each for each in dict.fromkeys([*preferred, *lifted]) if each in lifted]
        # Fixed trains cannot move, so any change of the request is better advice.
        limits = [each for each in limits if each is not Obstacle.FIXED_TRAINS]
        without_repeats = [each for each in limits if each is not Obstacle.REPEATS]
        tries = [*([each] for each in limits), *_KINDS, without_repeats, limits]
        enough = next((each for each in tries if self._helps(lifted, each)), list(lifted))
        enough = [each for each in enough if each in lifted]
        for obstacle in reversed(enough.copy()):
            if self._helps(lifted, others := [each for each in enough if each is not obstacle]):
                enough = others
        return {obstacle: most for obstacle, most in lifted.items() if obstacle in enough}

    def _helps(self, lifted: Amounts, obstacles: Iterable[Obstacle]) -> bool:
        amounts = {each: lifted[each] for each in obstacles if each in lifted}
        return bool(amounts and len(self._route(amounts)))

    def _least(self, amounts: Amounts, obstacle: Obstacle, choices: Sequence[float]) -> float:
        """The first of the choices that is enough. The last one is.

        Each route found shows what it needs itself, and one choice less is mostly too little.
        """
        low, high, legs = 0, len(choices) - 1, self._route(amounts)
        for turn in count():
            if len(legs):
                fits = partial(self._keeps_limits, legs, amounts, obstacle)
                high = bisect_left(choices, True, low, high, key=fits)
            if low >= high:
                break
            tried = (low + high) // 2 if turn % 2 else high - 1
            legs = self._route({**amounts, obstacle: choices[tried]})
            low, high = (low, tried) if len(legs) else (tried + 1, high)
        return choices[high]

    def _keeps_limits(
        self, legs: Ints, amounts: Amounts, obstacle: Obstacle, amount: float
    ) -> bool:
        valid, records = np.empty(1, np.bool_), self._relaxed({**amounts, obstacle: amount})
        check_routes(self._instance.network, records, _FIRST, np.array([0, len(legs)]), legs, valid)
        return bool(valid[0])

    def _routes_by_class(self, amounts: Amounts) -> dict[str, Ints]:
        others: Amounts = {
            each: amount for each, amount in amounts.items() if each is not Obstacle.CLASS
        }
        names = self._instance.catalogue.class_names[:_MOST_CLASSES_TRIED]
        return {
            name: legs
            for number, name in enumerate(names)
            if len(legs := self._route(others, train_class=number, leg_rate=_FEWER_LEGS))
        }

    def _choices(self, obstacle: Obstacle) -> Sequence[float]:
        """The amounts worth trying, ascending. The last lifts the limit altogether."""
        instance, record, stops = self._instance, self._request[0], self._stops
        catalogue, network, span = instance.catalogue, instance.network, instance.catalogue.span
        match obstacle:
            case Obstacle.POSSESSIONS:
                return [1] if len(catalogue.possessions) else []
            case Obstacle.FIXED_TRAINS:
                return [1] if catalogue.fixed_trains else []
            case Obstacle.CLASS:
                return [1] if len(network.classes) else []
            case Obstacle.STANDING:
                return [] if network.rooms["count"][: len(network.stations)].all() else [1]
            case Obstacle.NO_TRACKS:
                return [] if network.rooms["count"][len(network.stations) :].all() else [1]
            case Obstacle.TURNS:
                return [1] if len(network.turns) else []
            case Obstacle.LENGTH:
                return self._excesses(
                    "length", np.r_[network.arcs["max_length"], network.stations["loop_length"]]
                )
            case Obstacle.MASS:
                return self._excesses("mass", network.arcs["max_mass"])
            case Obstacle.LOOP:
                return self._excesses("length", network.stations["loop_length"])
            case Obstacle.LEGS:
                stretches = 1 + len(stops) + record["waypoint_count"]
                return range(1, stretches * len(network.stations) - record["max_legs"] + 1)
            case Obstacle.TRAVEL:
                return range(
                    1, span - min(record["latest_departure"], 0) - record["max_travel"] + 1
                )
            case Obstacle.ARRIVAL:
                return range(1, span - record["latest_arrival"] + 1)
            case Obstacle.EARLIEST_ARRIVAL:
                return range(1, record["earliest_arrival"] + 1)
            case Obstacle.STOP_ARRIVAL:
                return range(1, span - stops["latest_arrival"].min(initial=span) + 1)
            case Obstacle.STOP_DEPARTURE:
                return range(1, stops["earliest_departure"].max(initial=0) + 1)
            case Obstacle.REPEATS:
                # Without via stations, a route that passes a station twice is never the point.
                return [1] if record["waypoint_count"] and not record["fixed_route"] else []
            case Obstacle.MAX_DWELL:
                return range(1, span - min(record["ready"], 0) + 1)
            case Obstacle.MIN_DWELL:
                return range(1, self._greatest("min_dwell") + 1)
            case Obstacle.MIN_STOP:
                return range(1, self._greatest("min_stop") + 1)
        if self._train in instance.commitments.begun:  # Its window is now its dwell.
            return []
        if obstacle is Obstacle.WAIT:
            return range(1, span - record["latest_departure"] + 1)
        return range(1, record["ready"] + 1)

    def _excesses(self, size: str, limits: Floats) -> list[float]:
        """By how much the train's sizes exceed each of some limits."""
        sizes = np.r_[self._request[size], self._stops[size]]
        excesses = np.unique(sizes[:, None] - np.unique(limits[limits < sizes.max()]))
        return [float(amount) for amount in excesses[excesses > 0]]

    def _greatest(self, bound: str) -> int:
        """The greatest value that a bound on dwell has anywhere for the train."""
        network, record = self._instance.network, self._request[0]
        own = network.train_rules[record["first_rule"] :][: record["rule_count"]]
        tables = self._request, own, network.leg_rules, network.stations
        return int(
            max(
                self._stops["min_dwell"].max(initial=0),
                *(each[bound].max(initial=0) for each in tables),
            )
        )

    def _relaxed(self, amounts: Amounts) -> Records:
        record = (records := self._request.view(np.int64).copy().view(TRAIN))[0]
        for obstacle, amount in amounts.items():
            field, factor = _FIELDS[obstacle]
            record[field] += factor * amount
        return records

    def _route(self, amounts: Amounts, **fields: float) -> Ints:
        """The legs of the first route to arrive, or none. `fields` go in the train's record."""
        if (key := (*sorted(amounts.items(), key=str), *fields.items())) not in self._routes:
            self._budget.check()
            records = self._relaxed(amounts)
            for field, value in fields.items():
                records[field] = value
            self._routes[key] = self._search.route(records)[1]
        return self._routes[key]
