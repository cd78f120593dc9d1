"""DISPLIB problems of a line on which sections alternate with stations of equal tracks.

A train may wait on a section there, but not here, and here a station track is free only a second
after a train has left it. So our timetables are valid there, but our bounds are not.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from benchmarks.public.journeys import EPOCH, BadFile, Benchmark, Journey, Step, problem_of
from railthread import Timetable

Json = dict[str, Any]
_OUTSIDE = 1  # The running time between a station and the outside, where a train starts or ends.


class _Stage(NamedTuple):
    """Operations of which a train takes one: a section, or the tracks of a station."""

    place: str  # The least of their resources.
    operations: dict[str, int]  # By resource.
    earliest: int
    duration: int


def read_displib(text: str) -> Benchmark:
    given = json.loads(text)
    trains = [list(_stages(train)) for train in given["trains"]]
    stations = _stations(trains)
    ends: dict[str, set[str]] = defaultdict(set)
    for stages in trains:
        for one, other in pairwise(stages):
            section, station = (other, one) if one.place in stations else (one, other)
            ends[section.place].add(station.place)
    journeys = [
        _journey(str(number), stages, ends, given["trains"][number][-1].get("start_lb", 0))
        for number, stages in enumerate(trains)
    ]
    problem = problem_of(journeys, interval=1)
    for station in problem.network.stations:
        if station.id in stations:
            station.track_groups.add(count=stations[station.id])

    def solution(timetable: Timetable) -> Json:
        events = _events(given, trains, stations, timetable)
        return {"objective_value": check_solution(given, events), "events": events}

    return Benchmark(
        problem,
        lambda timetable: solution(timetable)["objective_value"],
        units_per_minute=None,
        write_solution=lambda timetable: json.dumps(solution(timetable)),
    )


def check_solution(problem: Json, events: Sequence[Json]) -> int:
    """Return the objective of some events by DISPLIB's rules. Raises BadFile if they break one."""
    current: dict[int, Json] = {}
    holder: dict[str, int] = {}
    released: dict[str, dict[int, int]] = defaultdict(dict)  # By resource and train.
    started: dict[tuple[int, int], int] = {}
    for index, event in enumerate(events):
        time, train, number = event["time"], event["train"], event["operation"]
        operation, last = problem["trains"][train][number], current.get(train)
        before = problem["trains"][train][last["operation"]] if last else {"successors": [0]}
        for use in before.get("resources", ()):
            del holder[use["resource"]]
            released[use["resource"]][train] = time + use.get("release_time", 0)
        resources = [use["resource"] for use in operation.get("resources", ())]
        kept = {
            "is out of order": not index or events[index - 1]["time"] <= time,
            "is no successor": number in before["successors"],
            "is outside its bounds": operation.get("start_lb", 0)
            <= time
            <= operation.get("start_ub", time),
            "comes too soon": not last or time >= last["time"] + before.get("min_duration", 0),
            "takes a resource that is not free": not any(
                each in holder
                or any(free > time for other, free in released[each].items() if other != train)
                for each in resources
            ),
        }
        for fault, is_kept in kept.items():
            if not is_kept:
                raise BadFile(f"Event {index}, operation {number} of train {train}, {fault}.")
        holder.update(dict.fromkeys(resources, train))
        current[train], started[train, number] = event, time
    for train, operations in enumerate(problem["trains"]):
        if train not in current or operations[current[train]["operation"]]["successors"]:
            raise BadFile(f"Train {train} does not reach its last operation.")
    return sum(
        term.get("coeff", 0) * delay + term.get("increment", 0)
        for term in problem["objective"]
        if (key := (term["train"], term["operation"])) in started
        and (delay := started[key] - term.get("threshold", 0)) >= 0
    )


def _stages(operations: Sequence[Json]) -> Iterator[_Stage]:
    numbers = operations[0]["successors"]
    while operations[numbers[0]]["successors"]:
        choices = [operations[number] for number in numbers]
        terms = {
            (each.get("start_lb", 0), each.get("min_duration", 0), *each["successors"])
            for each in choices
        }
        uses = [each.get("resources", ()) for each in choices]
        if len(terms) > 1 or any(len(each) != 1 or each[0].get("release_time") for each in uses):
            raise BadFile(
                f"Operations {numbers} are neither a section nor a station's equal tracks."
            )
        by_resource = {
            each[0]["resource"]: number for each, number in zip(uses, numbers, strict=True)
        }
        earliest, duration, *numbers = terms.pop()
        yield _Stage(min(by_resource), by_resource, earliest, duration)


def _stations(trains: Sequence[Sequence[_Stage]]) -> dict[str, int]:
    """The tracks of each station. Where a train has a choice or takes no time, there is one."""
    stations: dict[str, int] = {}
    for _ in trains:  # Each pass reaches at least one more train, if any can be reached.
        known = dict(stations)
        for stages in trains:
            for position, stage in enumerate(stages):
                if len(stage.operations) > 1 or not stage.duration or stage.place in stations:
                    stations |= {
                        each.place: len(each.operations) for each in stages[position % 2 :: 2]
                    }
                    break
        if stations == known:
            break
    for number, stages in enumerate(trains):
        kinds = [stage.place in stations for stage in stages]
        if any(one == other for one, other in pairwise(kinds)):
            raise BadFile(f"The stations and sections of train {number} do not alternate.")
    return stations


def _journey(train: str, stages: Sequence[_Stage], ends: dict[str, set[str]], due: int) -> Journey:
    """A train that starts or ends on a station's track comes from the outside, or leaves for it."""
    stages = list(stages)
    if stages[0].place not in ends:
        stages.insert(0, _Stage(f"in {train}", {}, stages[0].earliest - _OUTSIDE, _OUTSIDE))
    if stages[-1].place not in ends:
        stages.append(_Stage(f"out {train}", {}, due, _OUTSIDE))
    sections, stands = stages[::2], stages[1::2]
    inner = [stand.place for stand in stands]
    first, last = (
        min(ends.get(section.place, set()) - {*inner[side]}, default=f"beyond {section.place}")
        for section, side in ((sections[0], slice(1)), (sections[-1], slice(-1, None)))
    )
    arrivals = [*(stand.earliest for stand in stands), due]
    dwells = [0, *(stand.duration for stand in stands)]
    steps = [
        Step(each.place, each.duration, max(each.earliest, arrival - each.duration), dwell)
        for each, arrival, dwell in zip(sections, arrivals, dwells, strict=True)
    ]
    return Journey(train, steps, [first, *inner, last])


def _events(
    given: Json, trains: Sequence[Sequence[_Stage]], stations: dict[str, int], timetable: Timetable
) -> list[Json]:
    """At one time, trains leave their sections before others enter them."""
    starts = []  # The time, whether it is a section, the train, its stage's position, and its end.
    for run in timetable.runs:
        train = int(run.train_id)
        stages = trains[train]
        times = [
            each.seconds - EPOCH
            for leg in run.legs
            for each in (leg.departure_time, leg.arrival_time)
        ]
        times = times[stages[0].place in stations :][: len(stages) + 1]
        starts += [
            (
                time,
                position < len(stages) and stages[position].place not in stations,
                train,
                position,
                times[min(position + 1, len(stages))],
            )
            for position, time in enumerate(times)
        ]
    events = [{"time": 0, "train": train, "operation": 0} for train in range(len(trains))]
    taken_until: dict[str, int] = defaultdict(lambda: -1)
    for time, _, train, position, end in sorted(starts):
        operation = len(given["trains"][train]) - 1
        if position < len(trains[train]):
            operations = trains[train][position].operations
            resource = min(operations, key=taken_until.__getitem__)
            operation, taken_until[resource] = operations[resource], end
        events.append({"time": time, "train": train, "operation": operation})
    return events
