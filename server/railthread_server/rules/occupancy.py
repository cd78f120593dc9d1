"""An index of what trains take, so that a run is verified against only the few that are near it."""

from bisect import bisect_left, insort
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from railthread.v1.problem_pb2 import FixedTrain, Problem
from railthread_server.rules.conflicts import Movement
from railthread_server.rules.layout import Layout, Resource, Track
from railthread_server.rules.legs import Chain, Leg
from railthread_server.rules.network import Edge

if TYPE_CHECKING:
    from railthread_server.rules.fixed_traffic import FixedUses


class Use(NamedTuple):
    """The period in which a scheduled train can keep others from a resource, buffer included."""

    start: int
    end: int
    turn: int  # Of its chain, among those that were added.
    position: int  # Of its leg in the chain.
    leg: Leg
    train_id: str


_new_use = partial(tuple.__new__, Use)  # Twice as quick as the constructor.


class _Timeline(list[Use]):
    """The uses of one resource in order. None is longer than `longest`."""

    longest = 0


class Occupancy:
    """The uses of fixed trains, and of the chains that were added. A chain is known by its legs."""

    def __init__(self, problem: Problem) -> None:
        self.layout = Layout(problem)
        self.next_turn = 0
        self._timelines: dict[Resource, _Timeline] = {}
        self._chains: dict[int, tuple[Chain, list[tuple[Resource, Use]]]] = {}
        self._given_fixed = {train.id: train for train in problem.fixed_trains}
        self._fixed = self._index(problem.fixed_trains)

    def set_fixed_trains(self, trains: Iterable[FixedTrain]) -> None:
        """Take these in place of the problem's. Only those that differ are indexed again."""
        given, same, changed = self._given_fixed, set(), []
        for train in trains:
            name = train.id
            if given.get(name) is train or given.get(name) == train:
                given[name] = train  # The same message is quicker to recognise next time.
                same.add(name)
            else:
                changed.append(train)
        if given:
            self._fixed[0].gone = given.keys() - same
        self._fixed[bool(given) :] = self._index(changed)

    def add(self, chain: Chain) -> list[tuple[Resource, Use]]:
        """Record a chain, and return its uses."""
        uses = self.uses_of(chain, self.next_turn)
        self._chains[id(chain.legs)] = chain, uses
        self.next_turn += 1
        for resource, use in uses:
            if (timeline := self._timelines.get(resource)) is None:
                timeline = self._timelines[resource] = _Timeline()
            insort(timeline, use)
            if (length := use.end - use.start) > timeline.longest:
                timeline.longest = length
        return uses

    def remove(self, chain: Chain) -> None:
        for resource, use in self._chains.pop(id(chain.legs))[1]:
            timeline = self._timelines[resource]
            del timeline[bisect_left(timeline, use)]

    def keep_only(self, chains: Sequence[Chain]) -> list[Chain]:
        """Remove all other chains, or all if that is quicker. Return those that are now absent."""
        wanted = {id(chain.legs) for chain in chains}
        others = [chain for key, (chain, _) in self._chains.items() if key not in wanted]
        if 3 * len(others) > 2 * len(self._chains):
            self._chains, self._timelines = {}, {}
        else:
            for chain in others:
                self.remove(chain)
        return [chain for chain in chains if id(chain.legs) not in self._chains]

    def scheduled(self, resource: Resource, start: int, end: int) -> Sequence[Use]:
        """Return in order the uses that overlap a period, and perhaps some that end before it."""
        if (timeline := self._timelines.get(resource)) is None:
            return ()
        first = bisect_left(timeline, (start - timeline.longest,))
        return timeline[first : bisect_left(timeline, (end,), first)]

    def fixed(
        self, resource: Resource, start: int, end: int
    ) -> list[tuple[int, int, str, Movement]]:
        """Return the start, end, train id and leg of each fixed use that overlaps a period."""
        found = []
        for uses in self._fixed:
            found += uses.during(resource, start, end)
        return found

    def trains_near(self, obstacle: Chain | FixedTrain) -> Iterator[str]:
        """Yield the scheduled trains that could break a rule together with another train."""
        if isinstance(obstacle, FixedTrain):
            periods = [period for uses in self._index([obstacle]) for period in uses]
        else:
            periods = [(each, use.start, use.end) for each, use in self.uses_of(obstacle, 0)]
        for resource, start, end in periods:
            near = self.scheduled(getattr(resource, "rival", resource), start, end)
            yield from (use.train_id for use in near if use.end > start)

    def uses_between(self, ends: Edge, start: int, end: int) -> Iterator[Use]:
        """Yield what `scheduled` returns for each track between two stations."""
        for resource in self._timelines:
            if isinstance(resource, Track) and resource.ends == ends:
                yield from self.scheduled(resource, start, end)

    def _index(self, trains: Sequence[FixedTrain]) -> list["FixedUses"]:
        if not trains:
            return []
        from railthread_server.rules.fixed_traffic import FixedUses

        return [FixedUses(trains, self.layout)]

    def uses_of(self, chain: Chain, turn: int) -> list[tuple[Resource, Use]]:
        layout, legs, name = self.layout, chain.legs, chain.train.id
        buffer, uses = layout.buffer, list[tuple[Resource, Use]]()

        def take(resource: Resource, start: int, end: int) -> None:
            uses.append((resource, _new_use((start, end, turn, index, leg, name))))

        for index, leg in enumerate(legs):
            departure, arrival = leg.departure, leg.arrival
            track, leaving, arriving = layout[leg[:3]]
            take(track, departure, arrival + track.reach + buffer)
            for move in leaving.moves:
                take(move, departure, departure + move.margin + buffer)
            for move in arriving.moves:
                take(move, arrival, arrival + move.margin + buffer)
            if not index and (group := leaving.group):
                take(group, departure, departure + (group.reoccupation + buffer or 1))
            leaves = max(legs[index + 1].departure, arrival) if index + 1 < len(legs) else arrival
            stop = chain.stops.get(index)
            if (group := arriving.group) and (
                stop is None or not chain.train.stops[stop].in_siding
            ):
                take(group, arrival, leaves + (group.reoccupation + buffer or 1))
            if arrival < leaves and stop is None and (places := layout.standing.get(leg.end)):
                take(places, arrival, leaves)
        return uses
