"""Works out how long a freight train takes on a section."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from railthread_server.formats.inference.allowances import Allowances
from railthread_server.formats.inference.passing_times import Leg
from railthread_server.formats.patterns import HOUR

# Track is about this much longer than the straight line between two adjacent stations.
_CURVES = 1.1
# On a short section a train never gets up to speed, and loses less than its allowances.
_LEAST_SHARE_AT_SPEED = 0.5


class RunningTimes(NamedTuple):
    # The seconds there and back, by class. The class "" is any train, and is the slowest.
    by_class: dict[str, tuple[int, int]]
    reason: str


def running_times(
    out: Sequence[Leg],
    back: Sequence[Leg],
    kilometres: float | None,
    speed: float,
    allowances: Allowances,
    interval: int,
) -> RunningTimes:
    """The times of a section with these legs, for trains of `speed` km/h and for each class seen.

    All are multiples of `interval`. Otherwise a train would arrive between two departures, and
    could not pass a station where it cannot stand.
    """
    booked = [_booked_times(out, allowances), _booked_times(back, allowances)]
    booked = [booked[1] | booked[0], booked[0] | booked[1]]
    general = []
    for legs, times in zip((out or back, back or out), booked, strict=True):
        estimate, reason = _estimate(legs, kilometres, speed, allowances)
        general.append(max(times.get("", estimate), *times.values(), 0))

    def on_grid(there: float, home: float) -> tuple[int, int]:
        # Halves go to the even side, so that the rounding does not add up along a line.
        return max(1, round(there / interval)) * interval, max(1, round(home / interval)) * interval

    slowest = on_grid(*general)
    by_class = {name: on_grid(booked[0][name], booked[1][name]) for name in booked[0] if name}
    if booked[0]:
        reason = f"booked for freight trains ({sum(leg.train.is_freight for leg in (*out, *back))})"
    faster = {name: times for name, times in by_class.items() if times != slowest}
    return RunningTimes({"": slowest} | faster, reason)


def _booked_times(legs: Sequence[Leg], allowances: Allowances) -> dict[str, float]:
    """The median time of each class of freight train."""
    times = defaultdict(list)
    for leg in legs:
        if leg.train.is_freight:
            times[leg.train.train_class].append(_passing_seconds(leg, allowances))
    return {train_class: median(each) for train_class, each in times.items()}


def _estimate(
    legs: Sequence[Leg], kilometres: float | None, speed: float, allowances: Allowances
) -> tuple[float, str]:
    """The time of a train of `speed`, from what is known of the section, and how it was found."""
    times = [_passing_seconds(leg, allowances) for leg in legs]
    if kilometres is not None:
        at_speed = kilometres * _CURVES / speed * HOUR
        # The fastest train shows what the line allows.
        if at_speed < min(times):
            return min(times), "that of the fastest train"
        return at_speed, f"{kilometres * _CURVES:.1f} km at {speed:.0f} km/h"
    scaled = [
        time * max(1, leg.train.speed / speed)
        for leg, time in zip(legs, times, strict=True)
        if leg.train.speed
    ]
    if scaled:
        return min(scaled), f"that of other trains, slowed to {speed:.0f} km/h"
    return median(times), "the median of all trains"


def _passing_seconds(leg: Leg, allowances: Allowances) -> float:
    """A leg's time from passing to passing. The allowances are freight's, so others keep theirs."""
    lost = allowances.within(leg) if leg.train.is_freight else 0
    return max(leg.net_seconds * _LEAST_SHARE_AT_SPEED, leg.net_seconds - lost)
