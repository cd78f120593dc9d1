"""Finds the legs of an earlier timetable in a catalogue that may have changed since."""

from collections import defaultdict
from collections.abc import Sequence

from railthread.v1.problem_pb2 import Problem, Subthread


def is_whole(leg: Subthread) -> bool:
    """Whether a leg says where and when it runs, and not only its id."""
    has_times = leg.HasField("departure_time") and leg.HasField("arrival_time")
    return bool(has_times and leg.from_station and leg.to_station)


def way(leg: Subthread) -> tuple[str, str, str]:
    return leg.from_station, leg.to_station, leg.track


def movement(leg: Subthread) -> tuple[str, str, str, int, int]:
    return *way(leg), leg.departure_time.seconds, leg.arrival_time.seconds


def match_legs(problem: Problem, stated: Sequence[Subthread]) -> list[Subthread | None]:
    """For each leg, the problem's subthread of its id, unless the ids have been given out anew."""
    by_id = {leg.id: leg for leg in problem.subthreads}
    namesakes = [by_id.get(leg.id) for leg in stated]
    altered = [
        index
        for index, (leg, namesake) in enumerate(zip(stated, namesakes, strict=True))
        if leg != namesake
        and is_whole(leg)
        and not (namesake and movement(leg) == movement(namesake))
    ]
    alike = _alike(problem, stated, altered) if altered else {}
    # Where a table has no ids, its rows are numbered, and to delete one moves all later ids along.
    shifted = any(alike[index] and namesakes[index] for index in altered)
    renumbered = shifted or (not any(namesakes) and sum(map(bool, alike.values())) > 1)
    matches = namesakes.copy()
    for index in altered:
        namesake = namesakes[index]
        if renumbered:
            matches[index] = alike[index]
        elif namesake and way(namesake)[:2] != way(stated[index])[:2]:
            matches[index] = None
    return matches


def _alike(
    problem: Problem, stated: Sequence[Subthread], wanted: list[int]
) -> dict[int, Subthread | None]:
    """For some legs, a subthread with the same stations, track and times that no other leg has."""
    taken = {stated[index].id for index in set(range(len(stated))).difference(wanted)}
    spare = defaultdict(list)
    for leg in reversed(problem.subthreads):
        if leg.id not in taken:
            spare[movement(leg)].append(leg)
    return {
        index: twins.pop() if (twins := spare[movement(stated[index])]) else None
        for index in wanted
    }
