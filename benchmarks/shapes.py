"""Turns any problem into one of the shapes that are hard on a route search."""

import math
from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from random import Random

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from railthread import Problem, Weights

_HOUR = 3600
_WEEK = 7 * 24 * _HOUR
_BIG_GROUP = 500


def reshape(problem: Problem, shape: str, *, seed: int) -> Problem:
    """A copy of the problem in one of the SHAPES."""
    copy = Problem()
    copy.CopyFrom(problem)
    SHAPES[shape](copy, Random(seed))
    return copy


def _no_limits(problem: Problem, _: Random) -> None:
    del problem.dwell_rules[:]
    for train in problem.trains:
        train.ClearField("max_origin_wait")
        train.ClearField("max_travel_time")
        train.ClearField("latest_arrival_time")


def _own_dwell_rules(problem: Problem, random: Random) -> None:
    del problem.dwell_rules[:]
    stations = sorted({subthread.to_station for subthread in problem.subthreads})
    for train in problem.trains:
        for station in ["", *random.sample(stations, min(2, len(stations)))]:
            problem.dwell_rules.add(
                train_id=train.id,
                station_id=station,
                min_dwell=timedelta(minutes=random.randint(0, 10 if station else 2)),
                max_dwell=timedelta(minutes=random.randint(45, 180)),
            )


def _one_big_group(problem: Problem, random: Random) -> None:
    """The largest group grows to 500 trains, ready at any time when some train is."""
    if not problem.trains:
        return
    [(ends, size)] = Counter((t.origin, t.destination) for t in problem.trains).most_common(1)
    model = next(train for train in problem.trains if (train.origin, train.destination) == ends)
    ready_times = [train.ready_time.seconds for train in problem.trains]
    first, last = min(ready_times) // 60, max(ready_times) // 60
    for number in range(size, _BIG_GROUP):
        problem.trains.append(model)
        added = problem.trains[-1]
        added.id = f"{model.id}+{number}"
        _shift(added, 60 * random.randint(first, last) - model.ready_time.seconds)


def _weigh(weights: Weights, problem: Problem, _: Random) -> None:
    problem.weights.CopyFrom(weights)


def _week(problem: Problem, _: Random) -> None:
    """Everything repeats end to end, so that no new conflicts arise, until it covers a week."""
    if not problem.subthreads:
        return
    start = min(subthread.departure_time.seconds for subthread in problem.subthreads)
    end = max(subthread.arrival_time.seconds for subthread in problem.subthreads)
    period = _HOUR * math.ceil((end - start) / _HOUR)
    original = Problem()
    original.CopyFrom(problem)
    for repeat in range(1, math.ceil(_WEEK / period)):
        suffix = f"@{repeat}"
        later = Problem(
            subthreads=original.subthreads, trains=original.trains, possessions=original.possessions
        )
        for subthread in later.subthreads:
            subthread.id += suffix
        for train in later.trains:
            train.id += suffix
        for timed in (*later.subthreads, *later.trains, *later.possessions):
            _shift(timed, repeat * period)
        for rule in original.dwell_rules:
            if rule.train_id or rule.subthread_id:
                later.dwell_rules.append(rule)
                later.dwell_rules[-1].train_id += suffix if rule.train_id else ""
                later.dwell_rules[-1].subthread_id += suffix if rule.subthread_id else ""
        problem.MergeFrom(later)
        if problem.HasField("horizon_end_time"):
            problem.horizon_end_time.seconds += period


def _shift(message: Message, seconds: int) -> None:
    for _, value in message.ListFields():
        if isinstance(value, Timestamp):
            value.seconds += seconds


def _priorities(problem: Problem, random: Random) -> None:
    for train in problem.trains:
        train.priority = random.randint(1, 1000)


SHAPES: dict[str, Callable[[Problem, Random], None]] = {
    "no-limits": _no_limits,
    "own-dwell-rules": _own_dwell_rules,
    "one-big-group": _one_big_group,
    "weights-1-0-0": partial(_weigh, Weights(running=1)),
    "weights-0-1-0": partial(_weigh, Weights(dwell=1)),
    "week": _week,
    "priorities": _priorities,
}
