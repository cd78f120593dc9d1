"""What fixed and held trains occupy. Their legs are messages, which the catalogue need not have."""

from collections.abc import Sequence

import numpy as np

from railthread_server.rules.leg_table import LegColumns

from ..kernels.arrays import FIXED_TRAIN, HELD_TRAIN, UNLIMITED, UNSET, USE, Flags, Ints, Records
from .occupancy import join_uses
from .sources import Sources
from .stations import track_key


class Ways(dict[tuple[str, str, str], tuple[int, ...]]):
    """By start, end and track: both stations, the track's place, and the groups at either end."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources

    def __missing__(self, name: tuple[str, str, str]) -> tuple[int, ...]:
        (start, end, track), sources = name, self.sources
        known = sources.tracks.get(track_key(*name), sources.tracks.get(track_key(start, end, "")))
        way = self[name] = (
            sources.stations.get(start, len(sources.stations)),
            sources.stations.get(end, len(sources.stations)),
            UNSET if known is None else len(sources.network.rooms) + known,
            sources.layout.group(start, end, track),
            sources.layout.group(end, start, track),
        )
        return way


class GivenLegs:
    """The legs of some trains, each train's in a row. `owners` has an entry for each leg."""

    def __init__(self, ways: Ways, legs: LegColumns, owners: Ints, cause: int) -> None:
        self._sources, self._owners, self._cause = ways.sources, owners, cause
        by_way = np.array([ways[name] for name in legs.names], np.int32).reshape(-1, 5)
        self._start, self._end, self._track, self._going, self._coming = by_way[legs.way].T
        epoch = ways.sources.epoch
        self._departure, self._arrival = legs.departure - epoch, legs.arrival - epoch

    def track_uses(self, sources: Ints | int = UNSET) -> Records:
        """`sources` are as in USE."""
        return self._uses(
            self._track != UNSET,
            place=self._track,
            start=self._departure,
            end=self._arrival,
            source=sources,
            is_upward=self._start < self._end,
        )

    def group_uses(self, sidings: Sequence[int] = ()) -> Records:
        """The uses of station tracks. `sidings` are the positions of the legs that end in one."""
        layout, departure, arrival = self._sources.layout, self._departure, self._arrival
        if self._cause == FIXED_TRAIN:
            tails, came_at = layout.fixed_tails, np.full(len(departure), -UNLIMITED)
        else:
            tails, came_at = layout.rooms["tail"], departure
        goes_on, is_first = np.zeros(len(arrival), np.bool_), np.ones(len(arrival), np.bool_)
        goes_on[:-1] = (
            (self._owners[:-1] == self._owners[1:])
            & (self._end[:-1] == self._start[1:])
            & (arrival[:-1] <= departure[1:])
        )
        is_first[1:], takes_track = ~goes_on[:-1], self._coming != UNSET
        takes_track[list(sidings)] = False
        leaves = np.where(goes_on, np.append(departure[1:], 0), arrival)
        return join_uses(
            self._uses(rows, place=group, start=start, end=end + tails[group], came_at=came_at)
            for rows, group, start, end in (
                (is_first & (self._going != UNSET), self._going, departure, departure),
                (takes_track, self._coming, arrival, leaves),
            )
        )

    def standing_uses(self, stops: Sequence[int]) -> Records:
        """Of one held train. `stops` are the positions of the legs that end at one."""
        assert self._cause == HELD_TRAIN
        leaves = np.append(self._departure[1:], -UNLIMITED)
        has_limit = self._sources.layout.rooms["count"][self._end] < UNLIMITED
        stands = has_limit & (self._arrival < leaves)
        stands[list(stops)] = False
        return self._uses(
            stands, place=self._end, start=self._arrival, end=leaves, came_at=self._departure
        )

    def _uses(self, rows: Flags, **fields: Ints | Flags | int) -> Records:
        uses = np.zeros(np.count_nonzero(rows), USE)
        common = {"owner": self._owners, "cause": self._cause, "source": UNSET}
        for name, values in (common | fields).items() if len(uses) else ():
            uses[name] = values[rows] if isinstance(values, np.ndarray) else values
        return uses
