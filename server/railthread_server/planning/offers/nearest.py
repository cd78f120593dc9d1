"""The free route that comes nearest to a train's times, where none keeps them."""

import numpy as np
from google.protobuf.duration_pb2 import Duration
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.planning_pb2 import NearestOffer
from railthread_server.solver import (
    NO_ROUTES,
    Instance,
    Ints,
    RouteRanker,
    TimetableWriter,
)

# The limits that may give way, in the order in which their misses are taken back.
_TIMES = _READY, _WAIT, _TRAVEL, _ARRIVAL, _TOO_EARLY, _STOP_ARRIVAL, _STOP_DEPARTURE = range(7)
_LIMITS = (
    pb.LIMIT_READY_TIME,
    pb.LIMIT_MAX_ORIGIN_WAIT,
    pb.LIMIT_MAX_TRAVEL_TIME,
    pb.LIMIT_LATEST_ARRIVAL_TIME,
    pb.LIMIT_EARLIEST_ARRIVAL_TIME,
    pb.LIMIT_STOP_LATEST_ARRIVAL_TIME,
    pb.LIMIT_STOP_EARLIEST_DEPARTURE_TIME,
)
_MOST_GUESSES = (
    5  # In one bisection, so that routes which are each a little nearer cannot stall it.
)


class NearestSearch:
    """For an instance's only train. Slacks and misses are seconds for each of its time limits."""

    def __init__(self, instance: Instance, ranker: RouteRanker) -> None:
        self._instance, self._ranker = instance, ranker
        problem, train = instance.problem, instance.trains[0]
        self._stops = stops = instance.network.stops[: train["stop_count"]]
        self._allowed = np.array(
            [
                -train["ready"],
                train["latest_departure"],
                train["max_travel"],
                train["latest_arrival"],
                -train["earliest_arrival"],
                stops["latest_arrival"].min(initial=instance.catalogue.span),
                -stops["earliest_departure"].max(initial=0)
                if len(stops)
                else instance.catalogue.span,
            ]
        )
        self._unlimited = np.maximum(instance.catalogue.span - self._allowed, 0)
        self._tick = instance.catalogue.tick or 1
        self._too_little: list[Ints] = []  # The slacks with which there is no route.
        self._horizon = instance.catalogue.span
        if problem.HasField("horizon_end_time"):
            self._horizon = problem.horizon_end_time.seconds - instance.catalogue.epoch

    def offer(self) -> NearestOffer | None:
        """Make the largest miss least, then take back each miss as far as the others allow."""
        if (legs := self._route(self._unlimited)) is None:
            return None
        legs = self._with_least(list(_TIMES), legs)
        for time in _TIMES:
            slack = self._misses(legs)
            slack[time] -= 1
            if slack[time] >= 0 and (nearer := self._route(slack)) is not None:
                legs = self._with_least([time], nearer)
        return self._describe(legs)

    def _with_least(self, times: list[int], legs: Ints) -> Ints:
        """Bisect one slack for some times, while the others miss no more than with `legs`.

        A route is often the nearest if it leaves some slack unused, or if its largest miss is of
        another limit than the last one's. That guess is then tried first.
        """
        misses, too_little, guesses, has_guess = self._misses(legs), -1, _MOST_GUESSES, False
        slack = misses.copy()
        while (enough := misses[times].max()) > too_little + 1:
            slack[times] = tried = enough - 1 if has_guess else (enough + too_little) // 2
            if (nearer := self._route(slack)) is None:
                too_little = tried
                continue
            legs, worst, misses = nearer, misses[times].argmax(), self._misses(nearer)
            has_guess = misses[times].max() <= tried - self._tick or misses[times].argmax() != worst
            guesses -= has_guess
            has_guess &= guesses >= 0
        return legs

    def _route(self, slack: Ints) -> Ints | None:
        usable = slack.copy()  # No route has a time between two ticks.
        usable[:_STOP_ARRIVAL] -= (self._allowed + slack)[:_STOP_ARRIVAL] % self._tick
        usable = np.where(self._unlimited > 0, usable, 0)
        if any((usable <= known).all() for known in self._too_little):
            return None
        if self._ranker.is_out_of_time():
            return None  # The bisections then end at once, with the nearest route so far.
        train = self._ranker.train.copy()
        train["ready"] -= slack[_READY]
        train["latest_departure"] += slack[_WAIT]
        train["max_travel"] += slack[_TRAVEL]
        train["latest_arrival"] = min(self._allowed[_ARRIVAL] + slack[_ARRIVAL], self._horizon)
        train["earliest_arrival"] -= slack[_TOO_EARLY]
        train["stop_arrival_extra"] = slack[_STOP_ARRIVAL]
        train["stop_departure_cut"] = slack[_STOP_DEPARTURE]
        if not (routes := self._ranker.cheapest(train, 1)):
            self._too_little.append(usable)
        return next(iter(routes), None)

    def _misses(self, legs: Ints) -> Ints:
        subthreads, stops = self._instance.catalogue.records(legs), self._stops
        leaves, arrives = subthreads["departure"][0], subthreads["arrival"][-1]
        times = np.array([-leaves, leaves, arrives - leaves, arrives, -arrives])
        stretches = (
            self._instance.stretches(self._instance.unchecked_routes({0: legs.tolist()}))
            if len(stops)
            else legs[:0]
        )
        after_stop = np.flatnonzero(np.diff(stretches)) + 1
        late = subthreads["arrival"][after_stop - 1] - stops["latest_arrival"]
        early = stops["earliest_departure"] - subthreads["departure"][after_stop]
        misses: Ints = np.r_[
            times - self._allowed[: len(times)], late.max(initial=0), early.max(initial=0)
        ]
        return np.maximum(misses, 0)

    def _describe(self, legs: Ints) -> NearestOffer:
        run = TimetableWriter(self._instance, NO_ROUTES).run(0, legs.tolist())
        offer = NearestOffer(run=run, train=self._instance.problem.trains[0])
        train, misses = offer.train, self._misses(legs).tolist()
        fields: tuple[list[Timestamp | Duration], ...] = (
            [train.ready_time],
            [train.max_origin_wait],
            [train.max_travel_time],
            [train.latest_arrival_time],
            [train.earliest_arrival_time],
            [s.latest_arrival_time for s in train.stops if s.HasField("latest_arrival_time")],
            [
                s.earliest_departure_time
                for s in train.stops
                if s.HasField("earliest_departure_time")
            ],
        )
        for time, miss in enumerate(misses):
            if miss:
                offer.relaxations.add(limit=_LIMITS[time], amount=miss)
                for field in fields[time]:
                    field.seconds += (
                        -miss if time in (_READY, _TOO_EARLY, _STOP_DEPARTURE) else miss
                    )
        return offer
