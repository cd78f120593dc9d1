"""Checks a run against its train's stops."""

from collections.abc import Iterator

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Train
from railthread_server.rules.faults import quote, show_duration, show_time
from railthread_server.rules.legs import Chain


def sizes_on_legs(train: Train, chain: Chain, name: str) -> list[float]:
    """Return the train's `length_metres` or `mass_tonnes` on each leg, or [] if it has none."""
    size: float = getattr(train, name)
    if not size and not chain.stops:
        return []
    sizes = [size] * len(chain.legs)
    for index, number in chain.stops.items():
        if size := getattr(train.stops[number], name):
            sizes[index + 1 :] = [size] * (len(sizes) - index - 1)
    return sizes


def check_stops(train: Train, chain: Chain, time_zone: str) -> Iterator[Fault]:
    """Yield a fault for the first stop that a run misses, and for each limit of those it makes."""
    for index in chain.stops:
        if not chain.legs[index].begun:
            yield from _check_arrival(train, chain, index, time_zone)
        if index + 1 < len(chain.legs) and not chain.legs[index + 1].begun:
            yield from _check_departure(train, chain, index, time_zone)
    # Begun legs are no excuse: a train that is passing its destination can still go on.
    if (number := len(chain.stops)) < len(train.stops):
        after = f" after its stop at {quote(train.stops[number - 1].station)}" if number else ""
        predicate = f"does not reach its stop at {quote(train.stops[number].station)}{after}"
        yield chain.fault(None, "STOP_MISSED", predicate)


def _check_arrival(train: Train, chain: Chain, index: int, time_zone: str) -> Iterator[Fault]:
    stop, arrival = train.stops[chain.stops[index]], chain.legs[index].arrival
    if stop.HasField("latest_arrival_time") and arrival > (due := stop.latest_arrival_time.seconds):
        predicate = (
            f"reaches its stop at {quote(stop.station)} at {show_time(arrival, time_zone)}, "
            f"after the latest_arrival_time, {show_time(due, time_zone)}"
        )
        yield chain.fault(index, "STOP_ARRIVAL_TOO_LATE", predicate)


def _check_departure(train: Train, chain: Chain, index: int, time_zone: str) -> Iterator[Fault]:
    """Check the leg that follows the one at `index`, which arrives at a stop."""
    stop, departure = train.stops[chain.stops[index]], chain.legs[index + 1].departure
    earliest = stop.earliest_departure_time.seconds
    if stop.HasField("earliest_departure_time") and departure < earliest:
        predicate = (
            f"leaves its stop at {quote(stop.station)} at {show_time(departure, time_zone)}, "
            f"before the earliest_departure_time, {show_time(earliest, time_zone)}"
        )
        yield chain.fault(index + 1, "STOP_DEPARTURE_TOO_EARLY", predicate)
    dwell = departure - chain.legs[index].arrival
    if 0 <= dwell < (bound := stop.min_dwell.seconds):
        code, demand = "DWELL_TOO_SHORT", "asks for at least"
    elif stop.HasField("max_dwell") and dwell > (bound := stop.max_dwell.seconds):
        code, demand = "DWELL_TOO_LONG", "allows at most"
    else:
        return
    predicate = (
        f"stands {show_duration(dwell)} at {quote(stop.station)}; "
        f"its stop there {demand} {show_duration(bound)}"
    )
    yield chain.fault(index + 1, code, predicate)
