"""The headway and clearance that apply on each track."""

from functools import cached_property
from typing import NamedTuple

from railthread.v1.problem_pb2 import Problem
from railthread_server.rules.network import Edge, edge


class Separation(NamedTuple):
    """The least times between two legs on one named track, in seconds, as the problem gives them.

    In one direction, a leg both leaves and arrives at least `headway` after the other, and strictly
    later even if that is 0. In opposite directions, it leaves at least `clearance` after the other
    arrives.
    """

    headway: int = 0
    clearance: int = 0


class Separations:
    """Looks up the separation of a track: its own values where set, or else the problem's."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._default = Separation(problem.headway.seconds, problem.clearance.seconds)

    def of(self, station_a: str, station_b: str, track: str) -> Separation:
        """Return the separation on a named track. The stations may come in either order."""
        return self._overrides.get((edge(station_a, station_b), track), self._default)

    @cached_property
    def _overrides(self) -> dict[tuple[Edge, str], Separation]:
        return {
            (edge(track.station_a, track.station_b), track.name): Separation(
                track.headway.seconds if track.HasField("headway") else self._default.headway,
                track.clearance.seconds if track.HasField("clearance") else self._default.clearance,
            )
            for track in self._problem.network.tracks
            if track.HasField("headway") or track.HasField("clearance")
        }
