"""Finds what starting and stopping cost, from trains that do and do not stop at a station."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from statistics import median
from typing import NamedTuple

from railthread_server.formats.inference.passing_times import Leg
from railthread_server.formats.quickest_ways import Direction

# In seconds, for a freight train. A stop costs 2 to 3.5 minutes in real timetables.
_USUAL_START, _USUAL_STOP = 120, 60
# Fewer legs than this say more about their own trains than about the rest.
_FEWEST_LEGS = 5


class Allowance(NamedTuple):
    seconds: int
    reason: str


class Allowances(NamedTuple):
    start: Allowance
    stop: Allowance

    def within(self, leg: Leg) -> int:
        """The seconds of a leg that they account for."""
        return self.start.seconds * leg.starts_at_rest + self.stop.seconds * leg.ends_at_rest


def find_allowances(legs: Mapping[Direction, Sequence[Leg]], interval: int) -> Allowances:
    """Both are multiples of `interval`, as the running times are."""
    alike = defaultdict(list)
    for direction, each in legs.items():
        for leg in each:
            if not any(call.is_estimated or call.error for call in (leg.start, leg.end)):
                kind = leg.train.is_freight, leg.train.train_class, leg.train.speed
                alike[direction, kind].append(leg)
    start = _allowance(_losses(alike.values(), at_rest=(True, False)), _USUAL_START)
    stop = _allowance(_losses(alike.values(), at_rest=(False, True)), _USUAL_STOP)
    return Allowances(
        *(Allowance(ceil(seconds / interval) * interval, why) for seconds, why in (start, stop))
    )


def _losses(
    groups: Iterable[Sequence[Leg]], *, at_rest: tuple[bool, bool]
) -> list[tuple[Leg, float]]:
    """The legs that are at rest at these ends, each with what it loses on those that pass both."""
    losses = []
    for legs in groups:
        if passing := [leg.net_seconds for leg in legs if not any(_rests(leg))]:
            usual = median(passing)
            losses += [(leg, leg.net_seconds - usual) for leg in legs if _rests(leg) == at_rest]
    return losses


def _rests(leg: Leg) -> tuple[bool, bool]:
    return leg.starts_at_rest, leg.ends_at_rest


def _allowance(losses: Sequence[tuple[Leg, float]], usual: int) -> tuple[float, str]:
    freight = [seconds for leg, seconds in losses if leg.train.is_freight]
    if len(freight) >= _FEWEST_LEGS:
        return max(0, median(freight)), f"what freight trains lose ({len(freight):,} legs)"
    # Other trains are lighter, so they can only show that the usual figure is too low.
    if len(losses) >= _FEWEST_LEGS and (lost := median(each for _, each in losses)) > usual:
        return lost, f"what the trains lose ({len(losses):,} legs)"
    return usual, "usual for freight"
