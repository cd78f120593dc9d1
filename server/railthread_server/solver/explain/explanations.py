"""Why a train is not scheduled, as a code, facts and a sentence that a dispatcher can act on."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.problem_pb2 import Train

from ..budget import Budget, OutOfTime
from ..kernels.arrays import BEGUN, FIXED_TRAIN, HELD_TRAIN, POSSESSION, Ints, Record, Records
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from ..model.routes import NO_ROUTES, Routes
from .obstacles import Diagnoser, Diagnosis, Obstacle
from .wording import Wording, class_of, duration, listed


class _Words(NamedTuple):
    reason: pb.Reason.ValueType
    limit: pb.Limit.ValueType | None
    complaint: str  # What is wrong with every route.
    remedy: str


_WORDS: dict[Obstacle, _Words] = {
    Obstacle.POSSESSIONS: _Words(
        pb.REASON_POSSESSION, None, "is closed by a possession", "without {}"
    ),
    Obstacle.FIXED_TRAINS: _Words(
        pb.REASON_FIXED_TRAINS, None, "is blocked by fixed trains", "without {}"
    ),
    Obstacle.CLASS: _Words(
        pb.REASON_TRAIN_CLASS, None, "has a subthread that does not take {}", ""
    ),
    Obstacle.LOOP: _Words(
        pb.REASON_PHYSICAL_LIMIT,
        pb.LIMIT_MAX_STANDING_LENGTH,
        "stands in a loop that is too short for it",
        "if {} were {} m longer, or the train that much shorter",
    ),
    Obstacle.MIN_STOP: _Words(
        pb.REASON_DWELL_LIMIT,
        pb.LIMIT_MIN_STOP,
        "breaks a dwell limit",
        "with a least stop {} shorter",
    ),
    Obstacle.LENGTH: _Words(
        pb.REASON_PHYSICAL_LIMIT,
        pb.LIMIT_LENGTH,
        "has a subthread too short for it",
        "if it were {} m shorter",
    ),
    Obstacle.MASS: _Words(
        pb.REASON_PHYSICAL_LIMIT,
        pb.LIMIT_MASS,
        "has a subthread that cannot bear it",
        "if it were {} t lighter",
    ),
    Obstacle.STANDING: _Words(
        pb.REASON_PHYSICAL_LIMIT,
        pb.LIMIT_MAX_STANDING_TRAINS,
        "stands at a station where no train may",
        "if every station let {} train stand",
    ),
    Obstacle.TRAVEL: _Words(
        pb.REASON_TRAVEL_LIMIT,
        pb.LIMIT_MAX_TRAVEL_TIME,
        "takes longer than its travel limit",
        "with {} more travel time",
    ),
    Obstacle.ARRIVAL: _Words(
        pb.REASON_ARRIVAL_LIMIT,
        pb.LIMIT_LATEST_ARRIVAL_TIME,
        "arrives too late",
        "if it could arrive {} later",
    ),
    Obstacle.EARLIEST_ARRIVAL: _Words(
        pb.REASON_ARRIVAL_LIMIT,
        pb.LIMIT_EARLIEST_ARRIVAL_TIME,
        "arrives too early",
        "if it could arrive {} earlier",
    ),
    Obstacle.STOP_ARRIVAL: _Words(
        pb.REASON_STOP_WINDOW,
        pb.LIMIT_STOP_LATEST_ARRIVAL_TIME,
        "reaches a stop too late",
        "if it could reach its stops {} later",
    ),
    Obstacle.STOP_DEPARTURE: _Words(
        pb.REASON_STOP_WINDOW,
        pb.LIMIT_STOP_EARLIEST_DEPARTURE_TIME,
        "leaves a stop too early",
        "if it could leave its stops {} earlier",
    ),
    Obstacle.REPEATS: _Words(
        pb.REASON_REPEATED_STATION,
        None,
        "passes a station twice, which a train may do only on either side of a stop",
        "with a stop, not a via station, where it turns back",
    ),
    Obstacle.LEGS: _Words(
        pb.REASON_LEG_LIMIT, pb.LIMIT_MAX_LEGS, "has too many legs", "with a leg limit higher by {}"
    ),
    Obstacle.TURNS: _Words(
        pb.REASON_TURN,
        None,
        "makes a turn that is forbidden, or that takes longer than it can stand",
        "if it could turn freely at {}",
    ),
    Obstacle.NO_TRACKS: _Words(
        pb.REASON_PHYSICAL_LIMIT,
        None,
        "uses a group of station tracks that has none",
        "with a track for it at {}",
    ),
    Obstacle.MAX_DWELL: _Words(
        pb.REASON_DWELL_LIMIT,
        pb.LIMIT_MAX_DWELL,
        "breaks a dwell limit",
        "if it could dwell {} longer",
    ),
    Obstacle.MIN_DWELL: _Words(
        pb.REASON_DWELL_LIMIT,
        pb.LIMIT_MIN_DWELL,
        "breaks a dwell limit",
        "with a least dwell {} shorter",
    ),
    Obstacle.WAIT: _Words(
        pb.REASON_DEPARTURE_WINDOW,
        pb.LIMIT_MAX_ORIGIN_WAIT,
        "",
        "if it could wait {} longer at the origin",
    ),
    Obstacle.READY: _Words(
        pb.REASON_DEPARTURE_WINDOW, pb.LIMIT_READY_TIME, "", "if it were ready {} earlier"
    ),
}
_COUNTED = Obstacle.LENGTH, Obstacle.MASS, Obstacle.LOOP, Obstacle.STANDING, Obstacle.LEGS


class Held(NamedTuple):
    """What is taken before any plan, and the ids of the owners of its held trains."""

    occupancy: Occupancy | None = None  # None stands for the instance's closures.
    train_ids: Sequence[str] = ()


NOTHING_HELD = Held()


class Explainer:
    """Explains the trains of one instance. `alone` has the best route of each on its own."""

    def __init__(
        self,
        instance: Instance,
        alone: Routes,
        held: Held = NOTHING_HELD,
        budget: Budget | None = None,
    ) -> None:
        self._budget = budget or Budget()
        self._instance, self._problem, self._alone = instance, instance.problem, alone
        self._held, self._words = held, Wording(instance.catalogue)
        self._route_alone = {train: route for route, train in enumerate(alone.train.tolist())}
        self._without_route: dict[int, pb.UnscheduledTrain] = {}
        self._plan, self._taken = NO_ROUTES, held.occupancy or instance.closures

    def explain(self, train: int, plan: Routes) -> pb.UnscheduledTrain:
        """Why a train is not in `plan`, which together with the held routes leaves it no room."""
        result = self._reason(train, plan)
        if not (begun := self._instance.commitments.begun.get(train)):
            return result
        stranded = pb.UnscheduledTrain(begun_legs=begun, stranded_at=begun[-1].to_station)
        stranded.MergeFrom(result)
        stranded.explanation = (
            f"It is stranded at {self._words.station(stranded.stranded_at)} from "
            f"{self._words.time(begun[-1].arrival_time.seconds)}. {result.explanation}"
        )
        return stranded

    def _reason(self, train: int, plan: Routes) -> pb.UnscheduledTrain:
        if train in self._route_alone:
            return self._crowded_out(train, plan)
        if train not in self._without_route:
            try:
                diagnosis = Diagnoser(self._instance, self._budget, train).diagnose()
            except OutOfTime:
                explanation = "No route was found, and the time limit ended the search for why."
                return search_ended(self._problem.trains[train].id, explanation)
            self._without_route[train] = self._from_diagnosis(train, diagnosis)
        return self._without_route[train]

    def _crowded_out(self, train: int, plan: Routes) -> pb.UnscheduledTrain:
        request = self._problem.trains[train]
        legs = self._alone.legs_of(self._route_alone[train])
        found, stations = self._in_the_way(train, legs, self._taken_with(plan))
        holding = [
            self._held.train_ids[owner] if cause == HELD_TRAIN else self._problem.trains[owner].id
            for cause, owner in sorted(set(found[["cause", "owner"]].tolist()))
            if cause != FIXED_TRAIN  # It only helps to fill a station.
        ]
        holders = list(dict.fromkeys(holding))
        if not holders:
            return search_ended(request.id, "The search ended before it was placed.")
        # A train that turns back at a stop can be in the way of itself.
        others = [each for each in holders if each != request.id]
        names = others if others == holders else [*others, "a leg that it has itself begun"]
        return pb.UnscheduledTrain(
            train_id=request.id,
            reason=pb.REASON_CAPACITY,
            blocking_train_ids=others,
            blocking_station_ids=stations,
            explanation=f"No route {self._journey(train)} is left free. Its best one, "
            f"{self._times(legs)}, is held by {listed(names)}{self._lacking_room(stations)}.",
        )

    def _taken_with(self, plan: Routes) -> Occupancy:
        """Most routes recur in the next plan, so only the others are exchanged."""
        old, uses_of = self._plan, self._instance.taken_by
        if plan is not old and len(plan) + len(old):
            self._taken = self._taken.copy() if old is NO_ROUTES else self._taken
            self._taken.exchange(uses_of(old.unless_in(plan)), uses_of(plan.unless_in(old)))
            self._plan = plan
        return self._taken

    def _in_the_way(self, train: int, legs: Ints, taken: Occupancy) -> tuple[Records, list[str]]:
        """The uses that block a route, and the stations where they fill a room or cross it."""
        catalogue, rooms = self._instance.catalogue, self._instance.network.rooms
        uses, records, stations = self._uses_of(train, legs), catalogue.records(legs), []
        wanted, found = taken.obstacles(uses, self._instance.now)
        leg_of_use = np.cumsum(uses["place"] >= len(rooms)) - 1
        for use, leg, other in zip(uses[wanted], leg_of_use[wanted], found, strict=True):
            if use["place"] < len(rooms):
                stations.append(rooms[use["place"]]["station"])
            elif other["cause"] != POSSESSION:
                stations += self._crossed_at(records[leg], use, other)
        return found, [catalogue.station_ids[each] for each in dict.fromkeys(stations)]

    def _crossed_at(self, leg: Record, use: Record, other: Record) -> Iterator[int]:
        """The ends of a leg at which its move and that of another leg are too close."""
        network, way = self._instance.network, (other["place"], other["is_upward"])
        track = network.tracks[use["place"] - len(network.rooms)]
        bounds = track["first_crossing"], track["first_upward_crossing"], track["end_of_crossings"]
        for each in network.crossings[bounds[use["is_upward"]] : bounds[use["is_upward"] + 1]]:
            end = "end" if each["is_arrival"] else "start"
            later_by = use[end] - other["end" if each["other_is_arrival"] else "start"]
            behind = 0 if other["cause"] == FIXED_TRAIN else each["buffer"]
            is_close = -each["margin"] - each["buffer"] < later_by < each["margin"] + behind
            if is_close and way == (
                len(network.rooms) + each["other_track"],
                each["other_is_upward"],
            ):
                yield leg[end]

    def _lacking_room(self, station_ids: Sequence[str]) -> str:
        names = listed([*map(self._words.station, station_ids)])
        return names and f", and finds no free track or way at {names}"

    def _from_diagnosis(self, train: int, diagnosis: Diagnosis) -> pb.UnscheduledTrain:
        request = self._problem.trains[train]
        if not diagnosis.certain:
            return search_ended(request.id, "The search for a route was too large to finish.")
        result, journey = pb.UnscheduledTrain(train_id=request.id), self._journey(train)
        still = "" if self._instance.commitments.now is None else " still"
        if not diagnosis.amounts:
            result.reason = pb.REASON_NO_CONNECTION
            result.explanation = (
                f"No chain of time slots{still} leads {journey}, whatever its limits."
            )
            if self._is_on_open_line(request):
                result.explanation += self._period_note()
            return result

        remedies = [
            self._remedy(train, obstacle, diagnosis, result) for obstacle in diagnosis.amounts
        ]
        reasons = {_WORDS[obstacle].reason for obstacle in diagnosis.amounts}
        if len(diagnosis.blocked_legs):
            in_the_way = self._fixed_trains_in_the_way(train, diagnosis.blocked_legs)
            result.reason, result.blocking_fixed_train_ids[:] = pb.REASON_FIXED_TRAINS, in_the_way
            _, stations = self._in_the_way(train, diagnosis.blocked_legs, self._instance.closures)
            result.blocking_station_ids.extend(stations)
            cause = (
                f"Every route {journey} is blocked by fixed trains. Its best one without them, "
                f"{self._times(diagnosis.blocked_legs)}, meets {listed(in_the_way)}"
                f"{self._lacking_room(stations)}"
            )
            if Obstacle.FIXED_TRAINS in diagnosis.amounts:
                result.ClearField("relaxations")
                result.explanation = f"{cause}. No change of its limits would help."
                return result
        elif pb.REASON_DEPARTURE_WINDOW in reasons:  # It is blamed only where nothing else helps.
            result.reason = pb.REASON_DEPARTURE_WINDOW
            cause = f"No route {journey}{still} leaves {self._words.departure_window(request)}"
        elif len(reasons) == 1:
            result.reason = reasons.pop()
            complaint = _WORDS[next(iter(diagnosis.amounts))].complaint
            cause = f"Every route {journey} {complaint.format(class_of(request))}"
        else:
            result.reason = pb.REASON_SEVERAL_LIMITS
            cause = f"Several limits stand in the way {journey}"
        others = "Other requests" if self._instance.catalogue.fixed_trains else "Other trains"
        result.explanation = (
            f"{cause}. {others} aside, it would have a route "
            f"{listed(remedies, most=len(remedies))}, {self._times(diagnosis.legs)}."
        )
        ends = [each.end_time.seconds for each in result.blocking_possessions]
        if Obstacle.READY in diagnosis.amounts:
            last = self._instance.catalogue.message(diagnosis.legs[-1]).departure_time.seconds
            ends.append(last + int(diagnosis.amounts[Obstacle.READY]))
        if ends and max(ends) > self._period_end:
            result.explanation += self._period_note()
        return result

    @cached_property
    def _period_end(self) -> float:
        """The last departure of any series."""
        series = self._instance.catalogue.problem.series
        return max((each.end_time.seconds for each in series), default=math.inf)

    def _is_on_open_line(self, request: Train) -> bool:
        """Whether series join a train's stations, so that it lacks only the time to run."""
        onward = defaultdict(set)
        for series in self._instance.catalogue.problem.series:
            onward[series.from_station].add(series.to_station)
        if way := [step.to_station for step in request.route]:
            return all(end in onward[start] for start, end in pairwise([request.origin, *way]))
        reached, fresh = set[str](), {request.origin}
        while fresh:
            reached |= fresh
            fresh = set[str]().union(*(onward[station] for station in fresh)) - reached
        wanted = request.destination, *request.via_stations, *(s.station for s in request.stops)
        return reached.issuperset(wanted)

    def _period_note(self) -> str:
        return (
            f" The period ends at {self._words.time(int(self._period_end))}, and no series leaves "
            "later. Extend their end_time, or in tables the setting period_end."
        )

    def _remedy(
        self, train: int, obstacle: Obstacle, diagnosis: Diagnosis, result: pb.UnscheduledTrain
    ) -> str:
        """Add to `result` the facts about one obstacle, and return its remedy in words."""
        _, limit, _, remedy = _WORDS[obstacle]
        amount, legs = diagnosis.amounts[obstacle], diagnosis.legs
        if obstacle is Obstacle.POSSESSIONS:
            owners = sorted(self._closing(train, legs, POSSESSION))
            result.blocking_possessions.extend(
                self._instance.catalogue.possessions[each] for each in owners
            )
            return remedy.format(
                listed([*map(self._words.possession, result.blocking_possessions)])
            )
        if obstacle is Obstacle.FIXED_TRAINS:
            result.blocking_fixed_train_ids.extend(self._fixed_trains_in_the_way(train, legs))
            return remedy.format(f"fixed train {listed(list(result.blocking_fixed_train_ids))}")
        if obstacle in (Obstacle.TURNS, Obstacle.NO_TRACKS):
            find = self._barred_turns if obstacle is Obstacle.TURNS else self._closed_groups
            stations = [self._instance.catalogue.station_ids[each] for each in find(train, legs)]
            result.blocking_station_ids[:] = dict.fromkeys(
                [*result.blocking_station_ids, *stations]
            )
            return remedy.format(listed([*map(self._words.station, dict.fromkeys(stations))]))
        if obstacle is Obstacle.REPEATS:
            return remedy
        if obstacle is Obstacle.CLASS:
            result.usable_train_classes.extend(classes := diagnosis.usable_classes)
            if classes:
                return f"as class {listed(list(classes), 'or')}"
            return "if subthreads of several classes took it"
        result.relaxations.add(limit=limit, amount=amount)
        if obstacle is Obstacle.LOOP:
            return remedy.format(self._short_loops(train, legs), f"{amount:g}")
        if obstacle is Obstacle.ARRIVAL and self._is_beyond_horizon(legs):
            horizon = self._words.time(self._problem.horizon_end_time.seconds)
            remedy += f" (past the horizon_end_time of {horizon})"
        return remedy.format(f"{amount:g}" if obstacle in _COUNTED else duration(int(amount)))

    def _uses_of(self, train: int, legs: Ints) -> Records:
        return self._instance.taken_by(self._instance.unchecked_routes({train: legs.tolist()}))

    def _closing(self, train: int, legs: Ints, cause: int) -> list[int]:
        """The possessions or the fixed trains in the way of a route, in order of time."""
        _, found = self._instance.closures.obstacles(self._uses_of(train, legs), self._instance.now)
        found = found[found["cause"] == cause]
        return list(
            dict.fromkeys(found["owner"][np.argsort(found["start"], kind="stable")].tolist())
        )

    def _fixed_trains_in_the_way(self, train: int, legs: Ints) -> list[str]:
        return [
            self._instance.catalogue.fixed_trains[each].id
            for each in self._closing(train, legs, FIXED_TRAIN)
        ]

    def _barred_turns(self, train: int, legs: Ints) -> Iterator[int]:
        """The stations on a route where the train does not stand as long as its turn takes."""
        network, record = self._instance.network, self._instance.trains[train]
        came_from, arrival = record["came_from"], record["ready"]
        for leg in self._instance.catalogue.records(legs):
            station = network.stations[leg["start"]]
            turns = network.turns[station["first_turn"] :][: station["turn_count"]]
            turns = turns[(turns["came_from"] == came_from) & (turns["goes_to"] == leg["end"])]
            if (turns["min_dwell"] > leg["departure"] - arrival).any():
                yield leg["start"]
            came_from, arrival = leg["start"], leg["arrival"]

    def _closed_groups(self, train: int, legs: Ints) -> Iterator[int]:
        """The stations on a route where the train needs a track of a group that has none."""
        uses, rooms = self._uses_of(train, legs), self._instance.network.rooms
        rooms = rooms[uses["place"][(uses["place"] < len(rooms)) & (uses["stretch"] != BEGUN)]]
        yield from rooms["station"][(rooms["count"] == 0) & (rooms["tail"] > 0)]

    def _short_loops(self, train: int, legs: Ints) -> str:
        """The stations on a route where the train stands in a loop that is too short."""
        catalogue = self._instance.catalogue
        network = self._instance.network
        record = self._instance.trains[train]
        names, length = [], record["length"]
        stops = list(network.stops[record["first_stop"] :][: record["stop_count"]])
        for number, (leg, onward) in zip(
            legs.tolist(), pairwise(catalogue.records(legs)), strict=False
        ):
            if stops and stops[0]["station"] == leg["end"]:
                length = stops.pop(0)["length"]
            elif (
                leg["arrival"] < onward["departure"]
                and length > network.stations[leg["end"]]["loop_length"]
            ):
                names.append(self._words.station(catalogue.message(number).to_station))
        return f"the loop{'s' if len(names) > 1 else ''} at {listed(names)}"

    def _is_beyond_horizon(self, legs: Ints) -> bool:
        arrival = self._instance.catalogue.message(legs[-1]).arrival_time.seconds
        problem = self._problem
        return problem.HasField("horizon_end_time") and arrival > problem.horizon_end_time.seconds

    def _journey(self, train: int) -> str:
        request = self._problem.trains[train]
        start = request.origin
        if begun := self._instance.commitments.begun.get(train):
            start = begun[-1].to_station
        return self._words.journey(request, start)

    def _times(self, legs: Ints) -> str:
        return self._words.route_times(*map(self._instance.catalogue.message, legs[[0, -1]]))


def search_ended(train_id: str, explanation: str) -> pb.UnscheduledTrain:
    return pb.UnscheduledTrain(
        train_id=train_id, reason=pb.REASON_SEARCH_ENDED, explanation=explanation
    )
