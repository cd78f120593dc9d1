"""Trains on fixed routes over tracks that take one train at a time, which all three sets have."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from railthread import Problem, Timetable

# The sets count from 0, and some of their times are a little below it.
EPOCH = 1_767_225_600  # 2026-01-01


class BadFile(ValueError):
    """The file is not in its set's format, or has something that no problem can express."""


class Step(NamedTuple):
    """One track of a route. Times are in seconds."""

    track: str
    running: int
    earliest: int  # Of the departure.
    least_dwell: int = 0  # Before it.
    may_wait: bool = True


class Journey(NamedTuple):
    train: str
    steps: Sequence[Step]
    stations: Sequence[str] = ()  # One more than the steps, or none if the set names none.


@dataclass(frozen=True)
class Benchmark:
    """A problem, and the set's own measure of a timetable in which every train runs."""

    problem: Problem
    measure: Callable[[Timetable], int]
    # How many of the measure's units a minute of cost is, if our lower bounds hold for the set.
    units_per_minute: int | None
    write_solution: Callable[[Timetable], str] | None = None


def with_stations(journeys: Sequence[Journey]) -> list[Journey]:
    """Join the ends of tracks that follow each other, so that no route has a station twice."""
    station: dict[tuple[str, bool], str] = {
        (step.track, side): f"{step.track}{'+' if side else '-'}"
        for journey in journeys
        for step in journey.steps
        for side in (False, True)
    }
    directions: dict[str, bool] = {}

    def route(journey: Journey, ends: Mapping[tuple[str, bool], str], is_up: bool) -> list[str]:
        arrivals = (ends[step.track, is_up] for step in journey.steps)
        return [ends[journey.steps[0].track, not is_up], *arrivals]

    placed: list[Journey] = []
    for journey in sorted(journeys, key=lambda each: -len(each.steps)):
        placed.append(journey)
        choices = []
        for is_up in True, False:
            ends, directions[journey.train] = dict(station), is_up
            for step, onward in pairwise(journey.steps):
                kept, gone = ends[step.track, is_up], ends[onward.track, not is_up]
                if kept != gone:
                    ends = {end: kept if name == gone else name for end, name in ends.items()}
            routes = (route(each, ends, directions[each.train]) for each in placed)
            if all(len(set(each)) == len(each) for each in routes):
                choices.append((len(set(ends.values())), is_up, ends))
        if not choices:
            raise BadFile(f"The route of train {journey.train} does not fit those of the others.")
        _, directions[journey.train], station = max(choices, key=lambda choice: choice[:2])
    return [
        each._replace(stations=route(each, station, directions[each.train])) for each in journeys
    ]


def problem_of(journeys: Sequence[Journey], *, interval: int, clearance: int = 0) -> Problem:
    """Each train is a class of its own, with a series for each of its steps."""
    problem = Problem()
    problem.clearance.seconds = clearance
    steps = [step for journey in journeys for step in journey.steps]
    # There is time for the trains to run one after another.
    end = max(step.earliest for step in steps)
    end += sum(step.running + step.least_dwell + clearance + interval for step in steps)
    tracks = {}
    for name, own, stations in journeys:
        train = problem.trains.add(id=name, origin=stations[0], destination=stations[-1])
        train.train_class, train.ready_time.seconds = name, EPOCH + own[0].earliest
        for number, (step, (start, stop)) in enumerate(zip(own, pairwise(stations), strict=True)):
            tracks[step.track] = start, stop
            series = problem.series.add(
                id=f"{name}.{number}", from_station=start, to_station=stop, track=step.track
            )
            series.train_classes.append(name)
            series.start_time.seconds, series.end_time.seconds = EPOCH + step.earliest, EPOCH + end
            series.running_time.seconds, series.interval.seconds = step.running, interval
            if number and (step.least_dwell or not step.may_wait):
                rule = problem.dwell_rules.add(train_id=name, station_id=start)
                rule.min_dwell.seconds = step.least_dwell
                if not step.may_wait:
                    rule.max_dwell.seconds = step.least_dwell
    for name, (start, stop) in tracks.items():
        problem.network.tracks.add(station_a=start, station_b=stop, name=name, absolute_block=True)
    for name in dict.fromkeys(station for ends in tracks.values() for station in ends):
        problem.network.stations.add(id=name)
    return problem
