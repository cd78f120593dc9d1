"""Checks of a single run that do not depend on the other runs.

A leg that has begun cannot be changed, so a limit counts as broken only by a leg that has not.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import accumulate, pairwise

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import DwellRule, Possession, Problem, Train
from railthread_server.rules.dwell import DwellRules
from railthread_server.rules.faults import (
    quote,
    quote_all,
    show_duration,
    show_number,
    show_time,
)
from railthread_server.rules.legs import Chain, Leg
from railthread_server.rules.network import Edge, edge
from railthread_server.rules.stops import check_stops, sizes_on_legs

# The key under which all possessions of an edge are indexed, whichever track they name.
_ANY_TRACK = None


class RunRules:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.set_possessions(problem.possessions)
        self._dwell_rules = DwellRules(problem)

    def set_dwell_rules(self, rules: Iterable[DwellRule]) -> None:
        """Take these in place of the problem's."""
        self._dwell_rules = DwellRules(Problem(dwell_rules=rules))

    def set_possessions(self, possessions: Iterable[Possession]) -> None:
        """Take these in place of the problem's."""
        periods = defaultdict(list)
        for index, closure in enumerate(possessions):
            for track in (closure.track, _ANY_TRACK):
                periods[edge(closure.station_a, closure.station_b), track].append(
                    (closure.start_time.seconds, (closure.end_time.seconds, index))
                )
        # By track: the possessions' sorted starts, and the running maximum of (end, index).
        self._closures: dict[tuple[Edge, str | None], tuple[list[int], list[tuple[int, int]]]] = {}
        for key, entries in periods.items():
            starts, ends = zip(*sorted(entries), strict=True)
            self._closures[key] = list(starts), list(accumulate(ends, max))

    def check(self, train: Train, chain: Chain) -> Iterator[Fault]:
        """Yield the faults of a run, which must have at least one leg."""
        yield from self.check_continuity(train, chain)
        yield from self._destination(train, chain)
        yield from self._no_station_twice(chain)
        yield from self._braking(chain)
        if self._turns:
            yield from self._turning(chain)
        yield from self._dwell(chain)
        if self._dwell_rules.has_minimum_stops:
            yield from self._minimum_stop(chain)
        if train.stops:
            yield from check_stops(train, chain, self._problem.time_zone)
        if self._loop_lengths:
            yield from self._loop_length(train, chain)
        yield from self._fixed_route(train, chain)
        yield from self._train_class(train, chain)
        yield from self._length_and_mass(train, chain)
        yield from self._possessions(chain)
        if not chain.legs[0].begun:
            yield from self._departure_window(train, chain)
        if not chain.legs[-1].begun:
            yield from self._travel_time(train, chain)
            yield from self._arrival_time(train, chain)
            yield from self._leg_count(chain)
            yield from self._via_stations(train, chain)

    def check_continuity(self, train: Train, chain: Chain) -> Iterator[Fault]:
        """Check that legs start at the origin and connect in place and time, begun or not."""
        if (start := chain.legs[0].start) != train.origin:
            predicate = f"starts at {quote(start)}, not at its origin {quote(train.origin)}"
            yield chain.fault(0, "WRONG_ORIGIN", predicate)
        for index, (before, leg) in enumerate(pairwise(chain.legs), start=1):
            if leg.start != before.end:
                predicate = f"arrives at {quote(before.end)} but goes on from {quote(leg.start)}"
                yield chain.fault(index, "LEGS_DO_NOT_MEET", predicate)
            if leg.departure < before.arrival:
                early = show_duration(before.arrival - leg.departure)
                predicate = f"leaves {quote(leg.start)} {early} before its previous leg arrives"
                yield chain.fault(index, "LEGS_OVERLAP", predicate)

    def _destination(self, train: Train, chain: Chain) -> Iterator[Fault]:
        if (end := chain.legs[-1].end) != train.destination:
            predicate = f"ends at {quote(end)}, not at its destination {quote(train.destination)}"
            yield chain.fault(len(chain.legs) - 1, "WRONG_DESTINATION", predicate)

    def _no_station_twice(self, chain: Chain) -> Iterator[Fault]:
        visited = {chain.legs[0].start}
        for index, leg in enumerate(chain.legs):
            if leg.end in visited and not leg.begun:
                yield chain.fault(index, "REPEATED_STATION", f"comes back to {quote(leg.end)}")
            if index in chain.stops:
                visited.clear()
            visited.add(leg.end)

    def _departure_window(self, train: Train, chain: Chain) -> Iterator[Fault]:
        wait = chain.legs[0].departure - train.ready_time.seconds
        if wait < 0:
            predicate = f"leaves {show_duration(-wait)} before it is ready"
            yield chain.fault(0, "DEPARTS_BEFORE_READY", predicate)
        elif train.HasField("max_origin_wait") and wait > (most := train.max_origin_wait.seconds):
            predicate = f"waits {show_duration(wait)} to leave; its limit is {show_duration(most)}"
            yield chain.fault(0, "ORIGIN_WAIT_TOO_LONG", predicate)

    def _braking(self, chain: Chain) -> Iterator[Fault]:
        """Allowances leave a gap between the moment of passing and the first one of leaving."""
        for index, (leg, onward) in enumerate(pairwise(chain.legs)):
            braking = leg.slot.stop_allowance
            if not braking or leg.begun or index in chain.stops:
                continue
            from_rest = not index or index - 1 in chain.stops
            from_rest = from_rest or chain.legs[index - 1].arrival != leg.departure
            passing = leg.departure + leg.slot.running + leg.slot.start_allowance * from_rest
            if passing < onward.departure <= passing + braking:
                predicate = (
                    f"leaves {quote(leg.end)} {show_duration(onward.departure - passing)} after it "
                    f"would pass; to stand there, it needs more than the stop_allowance of "
                    f"{show_duration(braking)}"
                )
                yield chain.fault(index + 1, "WRONG_ALLOWANCE", predicate)

    def _turning(self, chain: Chain) -> Iterator[Fault]:
        for index, (leg, onward) in enumerate(pairwise(chain.legs), start=1):
            for number, least, forbidden in self._turns.get((leg.start, leg.end, onward.end), ()):
                dwell = onward.departure - leg.arrival
                if onward.begun or not (forbidden or 0 <= dwell < least):
                    continue
                way = f"at {quote(leg.end)} from {quote(leg.start)} towards {quote(onward.end)}"
                code, predicate = "TURN_FORBIDDEN", f"turns {way}, which turns[{number}] forbids"
                if not forbidden:
                    code = "TURN_TOO_SHORT"
                    predicate = (
                        f"takes {show_duration(dwell)} to turn {way}; "
                        f"turns[{number}] asks for at least {show_duration(least)}"
                    )
                yield chain.fault(index, code, predicate)

    def _dwell(self, chain: Chain) -> Iterator[Fault]:
        bounds, name = self._dwell_rules.bounds, chain.train.id
        for index, (before, leg) in enumerate(pairwise(chain.legs), start=1):
            dwell = leg.departure - before.arrival
            minimum, maximum = bounds(name, before.end, before.id)
            if minimum.seconds <= dwell <= maximum.seconds or dwell < 0 or leg.begun:
                continue
            if index - 1 in chain.stops:
                continue
            if dwell < minimum.seconds:
                code, demand, bound = "DWELL_TOO_SHORT", "asks for at least", minimum
            else:
                code, demand, bound = "DWELL_TOO_LONG", "allows at most", maximum
            predicate = (
                f"stands {show_duration(dwell)} at {quote(before.end)}; "
                f"dwell_rules[{bound.rule}] {demand} {show_duration(int(bound.seconds))}"
            )
            yield chain.fault(index, code, predicate)

    def _minimum_stop(self, chain: Chain) -> Iterator[Fault]:
        for index, (before, leg) in enumerate(pairwise(chain.legs), start=1):
            if (
                (dwell := leg.departure - before.arrival) <= 0
                or leg.begun
                or index - 1 in chain.stops
            ):
                continue
            bound = self._dwell_rules.minimum_stop(chain.train.id, before.end, before.id)
            if dwell < bound.seconds:
                predicate = (
                    f"stands {show_duration(dwell)} at {quote(before.end)}; "
                    f"dwell_rules[{bound.rule}] asks it to run through or stand at least "
                    f"{show_duration(int(bound.seconds))}"
                )
                yield chain.fault(index, "STOP_TOO_SHORT", predicate)

    def _loop_length(self, train: Train, chain: Chain) -> Iterator[Fault]:
        """As in a full station, a train may stand wherever a begun leg has brought it."""
        lengths = sizes_on_legs(train, chain, "length_metres")
        for index, (leg, onward) in enumerate(pairwise(chain.legs if lengths else ())):
            loop = self._loop_lengths.get(leg.end, math.inf)
            stands = leg.arrival < onward.departure and index not in chain.stops
            if loop < lengths[index] and stands and not leg.begun:
                predicate = (
                    f"has {show_number(lengths[index])} m and stands at {quote(leg.end)}, "
                    f"where at most {show_number(loop)} m can stand"
                )
                yield chain.fault(index, "LOOP_TOO_SHORT", predicate)

    def _travel_time(self, train: Train, chain: Chain) -> Iterator[Fault]:
        travel = chain.legs[-1].arrival - chain.legs[0].departure
        if train.HasField("max_travel_time") and travel > (most := train.max_travel_time.seconds):
            predicate = f"travels {show_duration(travel)}; its limit is {show_duration(most)}"
            yield chain.fault(None, "TRAVEL_TIME_TOO_LONG", predicate)

    def _arrival_time(self, train: Train, chain: Chain) -> Iterator[Fault]:
        arrival, zone = chain.legs[-1].arrival, self._problem.time_zone
        if train.HasField("earliest_arrival_time") and arrival < (
            earliest := train.earliest_arrival_time.seconds
        ):
            predicate = (
                f"arrives at {show_time(arrival, zone)}, "
                f"before the earliest_arrival_time, {show_time(earliest, zone)}"
            )
            yield chain.fault(len(chain.legs) - 1, "ARRIVES_TOO_EARLY", predicate)
        for message, name, code in (
            (train, "latest_arrival_time", "ARRIVES_TOO_LATE"),
            (self._problem, "horizon_end_time", "BEYOND_HORIZON"),
        ):
            if message.HasField(name) and arrival > (latest := getattr(message, name).seconds):  # type: ignore[arg-type]
                predicate = (
                    f"arrives at {show_time(arrival, zone)}, "
                    f"after the {name}, {show_time(latest, zone)}"
                )
                yield chain.fault(len(chain.legs) - 1, code, predicate)

    def _leg_count(self, chain: Chain) -> Iterator[Fault]:
        if 0 < (most := self._problem.max_legs) < len(chain.legs):
            predicate = f"has {len(chain.legs)} legs; the limit is {most}"
            yield chain.fault(None, "TOO_MANY_LEGS", predicate)

    def _fixed_route(self, train: Train, chain: Chain) -> Iterator[Fault]:
        # Both end on first reaching the destination after the last stop, so their lengths agree.
        for index, (step, leg) in enumerate(zip(train.route, chain.legs, strict=False)):
            if not leg.begun and (leg.end != step.to_station or step.track not in ("", leg.track)):
                track = f" on track {quote(step.track)}" if step.track else ""
                predicate = (
                    f"takes {quote(leg.id)} where its fixed route leads to "
                    f"{quote(step.to_station)}{track}"
                )
                yield chain.fault(index, "OFF_ROUTE", predicate)
                return

    def _via_stations(self, train: Train, chain: Chain) -> Iterator[Fault]:
        ahead = (leg.end for leg in chain.legs)
        for via in train.via_stations:
            if via not in ahead:
                yield chain.fault(None, "VIA_MISSED", f"does not pass {quote(via)} in its turn")
                return

    def _train_class(self, train: Train, chain: Chain) -> Iterator[Fault]:
        own = train.train_class
        for index, leg in enumerate(chain.legs):
            if leg.slot.classes and own not in leg.slot.classes and not leg.begun:
                has = f"has class {quote(own)}" if own else "has no class"
                taken = quote_all(leg.slot.classes)
                predicate = f"{has}; {quote(leg.id)} takes only {taken}"
                yield chain.fault(index, "WRONG_TRAIN_CLASS", predicate)

    def _length_and_mass(self, train: Train, chain: Chain) -> Iterator[Fault]:
        for name, limit, unit, code in (
            ("length_metres", "max_length_metres", "m", "TRAIN_TOO_LONG"),
            ("mass_tonnes", "max_mass_tonnes", "t", "TRAIN_TOO_HEAVY"),
        ):
            for index, size in enumerate(sizes_on_legs(train, chain, name)):
                leg = chain.legs[index]
                if 0 < (most := getattr(leg.slot, limit)) < size and not leg.begun:
                    predicate = (
                        f"has {show_number(size)} {unit}; {quote(leg.id)} takes at most "
                        f"{show_number(most)} {unit}"
                    )
                    yield chain.fault(index, code, predicate)

    def _possessions(self, chain: Chain) -> Iterator[Fault]:
        for index, leg in enumerate(chain.legs if self._closures else ()):
            if not leg.begun and (closure := self.closure_of(leg)) is not None:
                predicate = f"takes {quote(leg.id)}, which possessions[{closure}] closes"
                yield chain.fault(index, "TRACK_CLOSED", predicate)

    def closure_of(self, leg: Leg) -> int | None:
        """Return the index of a possession that overlaps the leg, or None."""
        for track in (leg.track, "") if leg.track else (_ANY_TRACK,):
            starts, latest_ends = self._closures.get((edge(leg.start, leg.end), track), ([], []))
            if started := bisect_left(starts, leg.arrival):
                end, index = latest_ends[started - 1]
                if end > leg.departure:
                    return index
        return None

    @cached_property
    def _loop_lengths(self) -> dict[str, float]:
        return {
            station.id: station.max_standing_length_metres
            for station in self._problem.network.stations
            if station.max_standing_length_metres
        }

    @cached_property
    def _turns(self) -> dict[tuple[str, str, str], list[tuple[int, int, bool]]]:
        """By the three stations that it passes: each turn's index, least dwell and prohibition."""
        turns = defaultdict(list)
        for station in self._problem.network.stations:
            for index, turn in enumerate(station.turns):
                key = turn.from_station, station.id, turn.to_station
                turns[key].append((index, turn.min_dwell.seconds, turn.forbidden))
        return turns
