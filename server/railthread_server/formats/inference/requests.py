"""Chooses the existing trains that are to be requested again, and finds their stops."""

from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from railthread_server.formats.calls import Call
from railthread_server.formats.findings import quoted, refusal
from railthread_server.formats.inference.existing import ExistingTrain, Period
from railthread_server.formats.patterns import HOUR

# The word that chooses every train that the source marks as freight.
FREIGHT = "freight"
# A request needs room in the period to run later than booked.
_ROOM = HOUR


def choose_requests(
    trains: Sequence[ExistingTrain], patterns: Sequence[str], period: Period, left_out: Counter[str]
) -> set[str]:
    """The ids of the day's trains that match a pattern. Raises InvalidInput if one matches none."""
    own = [train for train in trains if not (train.is_of_other_day or train.alternative_to)]
    chosen: dict[str, ExistingTrain] = {}
    for pattern in patterns:
        matches = {train.id: train for train in own if _matches(train, pattern)}
        if not matches:
            example = f" An id is {quoted(own[0].id)}, for example." if own else ""
            description = (
                f"{quoted(pattern)} matches no train of the day.{example} "
                "* stands for any text, so '*' chooses all."
            )
            raise refusal("--request", "UNKNOWN_TRAIN", description)
        chosen |= matches
    late = {name for name, train in chosen.items() if train.calls[-1].arrival + _ROOM > period.end}
    if late:
        left_out["requests that end too late for --hours, and stay fixed"] += len(late)
    return chosen.keys() - late


def _matches(train: ExistingTrain, pattern: str) -> bool:
    names = (train.id, *train.aliases, *([FREIGHT] if train.is_freight else []))
    return pattern in names or any(fnmatchcase(name, pattern) for name in names)


def booked_stops(calls: Sequence[Call]) -> list[Call]:
    """The calls at which a train stands for its own reasons, and those at which it turns back.

    No station may come twice between two stops, so a train that returns to one gets a stop on the
    way: its last stand if it has one, or else the call before.
    """
    stops = []
    start = 0
    for position, call in enumerate(calls[1:], 1):
        stations = [earlier.station for earlier in calls[start:position]]
        if call.station in stations:
            between = range(start + stations.index(call.station) + 1, position)
            start = max(between, key=lambda at: (calls[at].dwell > 0, at))
            stops.append(calls[start])
        if call.dwell and not call.is_waiting and position < len(calls) - 1:
            start = position
            stops.append(call)
    return stops
