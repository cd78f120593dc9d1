"""The trains of a timetable as each station sees them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from railthread_server.formats.calls import Call
from railthread_server.formats.inference.existing import ExistingTrain


class Visit(NamedTuple):
    call: Call
    # The stations before and after it. Empty where the train starts or ends.
    before: str
    after: str
    is_freight: bool


def visits_by_station(trains: Iterable[ExistingTrain]) -> dict[str, list[Visit]]:
    """Each station's visits in order of arrival. Stations come as the trains first reach them."""
    visits = defaultdict(list)
    for train in trains:
        stations = ["", *(call.station for call in train.calls), ""]
        for before, call, after in zip(stations, train.calls, stations[2:], strict=False):
            visits[call.station].append(Visit(call, before, after, train.is_freight))
    return {name: sorted(here, key=lambda v: v.call.arrival) for name, here in visits.items()}


def neighbours_of(visits: Iterable[Visit]) -> list[str]:
    return sorted({other for visit in visits for other in (visit.before, visit.after) if other})
