"""The rules that one train must keep, whatever the others do.

A leg that has begun is history: a limit counts as broken only if a leg still to come breaks it.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, pairwise

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem, Train
from railthread_server.rules.dwell import DwellRules
from railthread_server.rules.faults import fault, quote, show_duration, show_number, show_time
from railthread_server.rules.legs import Chain, Leg
from railthread_server.rules.network import Edge, edge

# Stands for every possession of an edge, whichever track it names.
_ANY_TRACK = None


def _broken(chain: Chain, index: int | None, code: str, predicate: str) -> Fault:
    path = chain.path if index is None else f"{chain.path}[{index}]"
    return fault(path, code, f"Train {quote(chain.train_id)} {predicate}.")


class RunRules:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def check(self, train: Train, chain: Chain) -> Iterator[Fault]:
        """The faults of a run that has at least one leg."""
        yield from self.check_continuity(train, chain)
        yield from self._destination(train, chain)
        yield from self._no_station_twice(chain)
        yield from self._dwell(chain)
        yield from self._fixed_route(train, chain)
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
        """Legs start at the origin and follow each other in place and time, even in history."""
        if (start := chain.legs[0].start) != train.origin:
            predicate = f"starts at {quote(start)}, not at its origin {quote(train.origin)}"
            yield _broken(chain, 0, "WRONG_ORIGIN", predicate)
        for index, (before, leg) in enumerate(pairwise(chain.legs), start=1):
            if leg.start != before.end:
                predicate = f"arrives at {quote(before.end)} but goes on from {quote(leg.start)}"
                yield _broken(chain, index, "LEGS_DO_NOT_MEET", predicate)
            if leg.departure < before.arrival:
                early = show_duration(before.arrival - leg.departure)
                predicate = f"leaves {quote(leg.start)} {early} before its previous leg arrives"
                yield _broken(chain, index, "LEGS_OVERLAP", predicate)

    def _destination(self, train: Train, chain: Chain) -> Iterator[Fault]:
        if (end := chain.legs[-1].end) != train.destination:
            predicate = f"ends at {quote(end)}, not at its destination {quote(train.destination)}"
            yield _broken(chain, len(chain.legs) - 1, "WRONG_DESTINATION", predicate)

    def _no_station_twice(self, chain: Chain) -> Iterator[Fault]:
        visited = {chain.legs[0].start}
        for index, leg in enumerate(chain.legs):
            if leg.end in visited and not leg.begun:
                yield _broken(chain, index, "REPEATED_STATION", f"comes back to {quote(leg.end)}")
            visited.add(leg.end)

    def _departure_window(self, train: Train, chain: Chain) -> Iterator[Fault]:
        wait = chain.legs[0].departure - train.ready_time.seconds
        if wait < 0:
            predicate = f"leaves {show_duration(-wait)} before it is ready"
            yield _broken(chain, 0, "DEPARTS_BEFORE_READY", predicate)
        elif train.HasField("max_origin_wait") and wait > (most := train.max_origin_wait.seconds):
            predicate = f"waits {show_duration(wait)} to leave; its limit is {show_duration(most)}"
            yield _broken(chain, 0, "ORIGIN_WAIT_TOO_LONG", predicate)

    def _dwell(self, chain: Chain) -> Iterator[Fault]:
        bounds = self._dwell_rules.bounds
        for index, (before, leg) in enumerate(pairwise(chain.legs), start=1):
            dwell = leg.departure - before.arrival
            least, longest = bounds(chain.train_id, before.end, before.id)
            if least.seconds <= dwell <= longest.seconds or dwell < 0 or leg.begun:
                continue
            if dwell < least.seconds:
                code, demand, bound = "DWELL_TOO_SHORT", "asks for at least", least
            else:
                code, demand, bound = "DWELL_TOO_LONG", "allows at most", longest
            predicate = (
                f"stands {show_duration(dwell)} at {quote(before.end)}; "
                f"dwell_rules[{bound.rule}] {demand} {show_duration(int(bound.seconds))}"
            )
            yield _broken(chain, index, code, predicate)

    def _travel_time(self, train: Train, chain: Chain) -> Iterator[Fault]:
        travel = chain.legs[-1].arrival - chain.legs[0].departure
        if train.HasField("max_travel_time") and travel > (most := train.max_travel_time.seconds):
            predicate = f"travels {show_duration(travel)}; its limit is {show_duration(most)}"
            yield _broken(chain, None, "TRAVEL_TIME_TOO_LONG", predicate)

    def _arrival_time(self, train: Train, chain: Chain) -> Iterator[Fault]:
        arrival = chain.legs[-1].arrival
        for message, name, code in (
            (train, "latest_arrival_time", "ARRIVES_TOO_LATE"),
            (self._problem, "horizon_end_time", "BEYOND_HORIZON"),
        ):
            if message.HasField(name) and arrival > (latest := getattr(message, name).seconds):  # type: ignore[arg-type]
                predicate = (
                    f"arrives at {self._clock(arrival)}, after the {name}, {self._clock(latest)}"
                )
                yield _broken(chain, len(chain.legs) - 1, code, predicate)

    def _leg_count(self, chain: Chain) -> Iterator[Fault]:
        if 0 < (most := self._problem.max_legs) < len(chain.legs):
            predicate = f"has {len(chain.legs)} legs; the limit is {most}"
            yield _broken(chain, None, "TOO_MANY_LEGS", predicate)

    def _fixed_route(self, train: Train, chain: Chain) -> Iterator[Fault]:
        # Both must end at the destination and pass it only there, so their lengths agree too.
        for index, (step, leg) in enumerate(zip(train.route, chain.legs, strict=False)):
            if not leg.begun and (leg.end != step.to_station or step.track not in ("", leg.track)):
                track = f" on track {quote(step.track)}" if step.track else ""
                predicate = (
                    f"takes {quote(leg.id)} where its fixed route leads to "
                    f"{quote(step.to_station)}{track}"
                )
                yield _broken(chain, index, "OFF_ROUTE", predicate)
                return

    def _via_stations(self, train: Train, chain: Chain) -> Iterator[Fault]:
        ahead = (leg.end for leg in chain.legs)
        for via in train.via_stations:
            if via not in ahead:
                yield _broken(chain, None, "VIA_MISSED", f"does not pass {quote(via)} in its turn")
                return

    def _length_and_mass(self, train: Train, chain: Chain) -> Iterator[Fault]:
        for size, name, unit, code in (
            (train.length_metres, "max_length_metres", "m", "TRAIN_TOO_LONG"),
            (train.mass_tonnes, "max_mass_tonnes", "t", "TRAIN_TOO_HEAVY"),
        ):
            for index, leg in enumerate(chain.legs if size else ()):
                if 0 < (most := getattr(leg.subthread, name)) < size and not leg.begun:
                    predicate = (
                        f"has {show_number(size)} {unit}; {quote(leg.id)} takes at most "
                        f"{show_number(most)} {unit}"
                    )
                    yield _broken(chain, index, code, predicate)

    def _possessions(self, chain: Chain) -> Iterator[Fault]:
        for index, leg in enumerate(chain.legs if self._closures else ()):
            if not leg.begun and (closure := self._closure_of(leg)) is not None:
                predicate = f"takes {quote(leg.id)}, which possessions[{closure}] closes"
                yield _broken(chain, index, "TRACK_CLOSED", predicate)

    def _closure_of(self, leg: Leg) -> int | None:
        for track in (leg.track, "") if leg.track else (_ANY_TRACK,):
            starts, longest = self._closures.get((edge(leg.start, leg.end), track), ([], []))
            if started := bisect_left(starts, leg.arrival):
                end, index = longest[started - 1]
                if end > leg.departure:
                    return index
        return None

    @cached_property
    def _closures(self) -> dict[tuple[Edge, str | None], tuple[list[int], list[tuple[int, int]]]]:
        """By track: when its possessions start, and which of those so far ends last."""
        periods = defaultdict(list)
        for index, closure in enumerate(self._problem.possessions):
            for track in (closure.track, _ANY_TRACK):
                periods[edge(closure.station_a, closure.station_b), track].append(
                    (closure.start_time.seconds, (closure.end_time.seconds, index))
                )
        closures = {}
        for key, entries in periods.items():
            starts, ends = zip(*sorted(entries), strict=True)
            closures[key] = list(starts), list(accumulate(ends, max))
        return closures

    @cached_property
    def _dwell_rules(self) -> DwellRules:
        return DwellRules(self._problem)

    def _clock(self, seconds: int) -> str:
        return show_time(seconds, self._problem.time_zone)
