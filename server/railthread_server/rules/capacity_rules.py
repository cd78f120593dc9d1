"""The rules that trains must keep between them: subthreads, tracks and places in stations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread_server.rules.conflicts import find_conflicts
from railthread_server.rules.faults import fault, quote, show_time
from railthread_server.rules.legs import Chain


def check_subthreads_and_tracks(chains: Sequence[Chain]) -> Iterator[Fault]:
    """No subthread carries two trains, and no two that are used conflict."""
    holders: dict[str, tuple[Chain, int]] = {}
    for chain in chains:
        for index, leg in enumerate(chain.legs):
            if leg.id not in holders:
                holders[leg.id] = chain, index
                continue
            description = (
                f"Train {quote(chain.train_id)} takes {quote(leg.id)}, which already carries "
                f"train {quote(holders[leg.id][0].train_id)}."
            )
            yield fault(f"{chain.path}[{index}]", "SUBTHREAD_SHARED", description)
    uses = list(holders.values())
    for later, earlier, what in find_conflicts(chain.legs[index][:5] for chain, index in uses):
        (chain, index), (other, other_index) = uses[later], uses[earlier]
        leg, other_leg = chain.legs[index], other.legs[other_index]
        if not (leg.begun and other_leg.begun):
            description = (
                f"Train {quote(chain.train_id)} on {quote(leg.id)} conflicts with train "
                f"{quote(other.train_id)} on {quote(other_leg.id)}: {what}."
            )
            yield fault(f"{chain.path}[{index}]", "SUBTHREAD_CONFLICT", description)


def standing_places(problem: Problem) -> dict[str, int]:
    """How many trains may stand in each station that has a limit."""
    return {
        station.id: station.max_standing_trains
        for station in problem.network.stations
        if station.HasField("max_standing_trains")
    }


def check_standing_trains(
    places: Mapping[str, int], chains: Sequence[Chain], time_zone: str
) -> Iterator[Fault]:
    """No station holds too many trains, unless all of them came by legs that have begun."""
    # Time, change in the count, chain and arriving leg. Sorted, a departure frees its place first.
    changes: dict[str, list[tuple[int, int, int, int]]] = defaultdict(list)
    for number, chain in enumerate(chains if places else ()):
        for index, (leg, onward) in enumerate(pairwise(chain.legs)):
            if leg.end in places and leg.arrival < onward.departure:
                changes[leg.end].append((leg.arrival, +1, number, index))
                changes[leg.end].append((onward.departure, -1, number, index))
    for station, station_changes in changes.items():
        standing = planned = 0
        for time, change, number, index in sorted(station_changes):
            chain = chains[number]
            standing += change
            planned += 0 if chain.legs[index].begun else change
            if change > 0 and planned and standing > places[station]:
                description = (
                    f"With train {quote(chain.train_id)}, the trains standing at {quote(station)} "
                    f"at {show_time(time, time_zone)} number {standing}; "
                    f"its limit is {places[station]}."
                )
                yield fault(f"{chain.path}[{index}]", "STATION_FULL", description)
