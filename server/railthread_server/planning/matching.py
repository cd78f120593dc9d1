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
    """For each leg, the problem's subthread with its stations, track and times, or else its id."""
    by_id = {leg.id: leg for leg in problem.subthreads}
    matches = [by_id.get(leg.id) for leg in stated]
    doubtful = [
        index
        for index, (leg, match) in enumerate(zip(stated, matches, strict=True))
        if leg != match and is_whole(leg) and (match is None or movement(leg) != movement(match))
    ]
    if not doubtful:
        return matches

    namesakes = {index: matches[index] for index in doubtful}
    taken = {stated[index].id for index in range(len(stated)) if index not in namesakes}
    spare = defaultdict(list)
    for leg in reversed(problem.subthreads):
        if leg.id not in taken:
            spare[movement(leg)].append(leg)
    for index in doubtful:
        alike = spare[movement(stated[index])]
        matches[index] = alike.pop() if alike else None
    # Once an id has passed to another subthread, as when rows are numbered, no id can be trusted.
    if not any(matches[index] and namesake for index, namesake in namesakes.items()):
        for index, namesake in namesakes.items():
            if not matches[index] and namesake and way(namesake)[:2] == way(stated[index])[:2]:
                matches[index] = namesake
    return matches
