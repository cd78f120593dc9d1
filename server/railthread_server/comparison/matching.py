"""Finds the legs of an earlier timetable in a catalogue that may have changed since."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, groupby

from railthread.v1.problem_pb2 import Problem, Subthread, Train
from railthread.v1.timetable_pb2 import Timetable
from railthread_server.rules import Subthreads, interval_of, lengthened_legs, member, member_count


def stated_legs(timetable: Timetable) -> Iterator[tuple[str, str, Sequence[Subthread]]]:
    """Yield each train's id, the field path of its legs, and its run's or its begun legs."""
    for index, run in enumerate(timetable.runs):
        yield run.train_id, f"runs[{index}].legs", run.legs
    for index, train in enumerate(timetable.unscheduled):
        yield train.train_id, f"unscheduled[{index}].begun_legs", train.begun_legs


def is_whole(leg: Subthread) -> bool:
    """Return whether a leg has its stations and times, and not only its id."""
    has_times = leg.HasField("departure_time") and leg.HasField("arrival_time")
    return bool(has_times and leg.from_station and leg.to_station)


def way(leg: Subthread) -> tuple[str, str, str]:
    """Return where a leg runs: its two stations and its track."""
    return leg.from_station, leg.to_station, leg.track


def movement(leg: Subthread) -> tuple[str, str, str, int, int]:
    """Return where and when a leg runs."""
    return *way(leg), leg.departure_time.seconds, leg.arrival_time.seconds


def match_legs(
    problem: Problem, stated: Sequence[Subthread], train_ids: Sequence[str] = ()
) -> list[Subthread | None]:
    """Return the problem's subthread for each leg, or None where it is gone.

    A member keeps the arrival that its leg states, if allowances can give it that one. Otherwise it
    gets the allowances that its run needs, given the id of each leg's train in `train_ids`.

    Legs are found by id. Where the catalogue has evidently been numbered anew, as a series is when
    its start moves, they are found by their stations, track and times. A twin is a subthread that
    has those under another id, and a namesake is the subthread that now has the leg's id.
    """
    by_id = Subthreads(problem)
    namesakes = [_arriving_as(leg, by_id.get(leg.id), by_id) for leg in stated]
    altered = [
        index
        for index, (leg, namesake) in enumerate(zip(stated, namesakes, strict=True))
        if leg != namesake
        and is_whole(leg)
        and not (namesake and movement(leg) == movement(namesake))
    ]
    twin_of = _find_twins(problem, by_id, stated, altered) if altered else {}
    evidence = [(stated[index], namesakes[index], twin_of[index] is not None) for index in altered]
    twin_ids = {twin.id for twin in twin_of.values() if twin}
    # Where no id is left, a single twin could be chance.
    renumbered = _ids_have_moved(evidence) if any(namesakes) else len(twin_ids) > 1
    matches = namesakes.copy()
    for index in altered:
        leg, namesake = stated[index], namesakes[index]
        if renumbered:
            is_delayed = (
                namesake and namesake.id not in twin_ids and _has_same_departure(leg, namesake)
            )
            matches[index] = twin_of[index] or (namesake if is_delayed else None)
        elif namesake and not _has_same_stations(leg, namesake):
            matches[index] = None
    if any(each.start_allowance.seconds or each.stop_allowance.seconds for each in problem.series):
        _lengthen(problem, by_id, stated, train_ids, matches)
    return matches


def _arriving_as(leg: Subthread, match: Subthread | None, by_id: Subthreads) -> Subthread | None:
    """Return the match, with the leg's arrival if that differs from its own only by allowances."""
    arrival = leg.arrival_time.seconds
    if match and match.arrival_time.seconds != arrival and (place := by_id.locate(match.id)):
        slot, departure = place
        if departure == leg.departure_time.seconds and slot.can_take(arrival - departure):
            return slot.subthread(match.id, departure, arrival)
    return match


def _lengthen(
    problem: Problem,
    by_id: Subthreads,
    stated: Sequence[Subthread],
    train_ids: Sequence[str],
    matches: list[Subthread | None],
) -> None:
    """Give each match that does not have its leg's times the allowances that its run needs."""
    trains = {train.id: train for train in problem.trains}
    for train_id, positions in groupby(range(len(train_ids)), train_ids.__getitem__):
        found = {index: match for index in positions if (match := matches[index])}
        legs = [
            match if movement(match) == movement(stated[index]) else Subthread(id=match.id)
            for index, match in found.items()
        ]
        if not all(map(is_whole, legs)):
            legs = lengthened_legs(by_id, trains.get(train_id, Train()), legs, now=math.inf)
            for index, leg in zip(found, legs, strict=True):
                matches[index] = leg


def _ids_have_moved(altered: list[tuple[Subthread, Subthread | None, bool]]) -> bool:
    """Return whether ids were renumbered, given (leg, namesake, has a twin) for each altered leg.

    Where a table has no ids, its rows are numbered, and to delete one moves all later ids along.
    A delayed leg can have a twin too, so one such find does not outweigh several plain delays.
    """
    votes = []
    for leg, namesake, has_twin in altered:
        if namesake and not _has_same_stations(leg, namesake):
            if has_twin:
                return True
        elif namesake and not _has_same_departure(leg, namesake):
            votes.append(has_twin)
    return any(votes) and votes.count(True) >= votes.count(False)


def _has_same_stations(one: Subthread, other: Subthread) -> bool:
    return way(one)[:2] == way(other)[:2]


def _has_same_departure(one: Subthread, other: Subthread) -> bool:
    return way(one) == way(other) and one.departure_time == other.departure_time


def _find_twins(
    problem: Problem, by_id: Subthreads, stated: Sequence[Subthread], wanted: list[int]
) -> dict[int, Subthread | None]:
    """Return a twin that no other leg holds, or None, for each position in `wanted`."""
    taken = {stated[index].id for index in set(range(len(stated))).difference(wanted)}
    spare = defaultdict(list)
    members = _members_leaving_with(problem, [stated[index] for index in wanted])
    for leg in chain(problem.subthreads, members):
        if leg.id not in taken:
            spare[way(leg), leg.departure_time.seconds].append(leg)
    found: dict[int, Subthread | None] = dict.fromkeys(wanted)
    for index in wanted:
        leg = stated[index]
        leaving = spare[way(leg), leg.departure_time.seconds]
        lengthened = (_arriving_as(leg, each, by_id) for each in leaving)
        if twins := [each for each in lengthened if each and movement(each) == movement(leg)]:
            # The series of two classes may have the same running time.
            twin = min(twins, key=lambda twin: twin.train_classes != leg.train_classes)
            leaving[:] = [each for each in leaving if each.id != twin.id]
            found[index] = twin
    return found


def _members_leaving_with(problem: Problem, legs: Collection[Subthread]) -> Iterator[Subthread]:
    """Yield the members of series that have the stations, track and departure of any leg."""
    departures = defaultdict(set)
    for leg in legs:
        departures[way(leg)].add(leg.departure_time.seconds)
    for series in problem.series:
        for departure in departures.get((series.from_station, series.to_station, series.track), ()):
            index, remainder = divmod(departure - series.start_time.seconds, interval_of(series))
            if not remainder and 0 <= index < member_count(series):
                yield member(series, index)
