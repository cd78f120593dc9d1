"""What is taken of a railway's tracks and stations, and so what is left."""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ..kernels import availability
from ..kernels import occupancy as kernels
from ..kernels.arrays import ARC_SHIFT, USE, Flags, Ints, Network, Records
from .routes import pairs_from, ranges

NO_USES = np.zeros(0, USE)
_SPARE_DIVISOR = 4  # A list in a new pool has room for this part of its length more.
_NO_FLAGS = np.zeros(0, np.bool_)


def join_uses(parts: Iterable[Records]) -> Records:
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), USE)


class Occupancy:
    """The uses of each place. See kernels/occupancy.py.

    Where a method takes `now`, that is the present in the catalogue's time, or -UNLIMITED.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        lists = np.zeros(len(network.rooms) + len(network.tracks), kernels.LIST)
        self.uses = kernels.Uses(lists, NO_USES, np.zeros(1, kernels.TOTALS))
        self._free_listed: Flags | None = None

    @property
    def count(self) -> int:
        return int(self.uses.totals[0]["count"])

    def copy(self) -> "Occupancy":
        return self.plus(NO_USES)

    def add(self, uses: Records) -> None:
        if kernels.pool_size_for(self.uses, len(uses)) > len(self.uses.pool):
            self._move(len(uses), uses["place"])
        # In order of time, each goes to the end of a new list.
        kernels.change(self.uses, uses.take(np.argsort(uses["start"])), len(uses), True)
        self._free_listed = None

    def remove(self, uses: Records) -> None:
        kernels.change(self.uses, uses, len(uses), False)
        self._free_listed = None

    def exchange(self, gone: Records, new: Records) -> None:
        self.remove(gone)
        self.add(new)

    def plus(self, uses: Records) -> "Occupancy":
        """A copy with more uses."""
        other = copy.copy(self)
        other._move(len(uses), uses["place"])
        other.add(uses)
        return other

    @contextmanager
    def taking(self, uses: Records) -> Iterator[None]:
        """Add uses for the time of the block, which spares a copy."""
        self.add(uses)
        try:
            yield
        finally:
            self.remove(uses)

    def make_room(self, count: int) -> None:
        """Let a kernel add so many uses."""
        if kernels.pool_size_for(self.uses, count) > len(self.uses.pool):
            self._move(count, NO_USES["place"])

    def listed(self, places: Ints | None = None) -> Records:
        """The uses of some places, or of all."""
        lists = self.uses.lists if places is None else self.uses.lists[places]
        return self.uses.pool.take(ranges(lists["first"], lists["count"])[1])

    def fits(self, uses: Records, first: Ints, now: int) -> Flags:
        """Which sets of uses have room, each on its own. Set s is uses[first[s]:first[s + 1]]."""
        fits = np.zeros(len(first) - 1, np.bool_)
        availability.pack(
            self._network, self.uses, (uses, first), np.arange(len(fits)), now, _NO_FLAGS, fits
        )
        return fits

    def pack(self, uses: Records, first: Ints, order: Ints, now: int) -> Ints:
        """Those of `order` whose sets fit beside the ones before them, at most one per owner."""
        fits = np.zeros(len(first) - 1, np.bool_)
        placed = np.zeros(uses["owner"].max(initial=0) + 1, np.bool_)
        self.make_room(len(uses))
        availability.pack(self._network, self.uses, (uses, first), order, now, placed, fits)
        return order[fits[order]]

    def obstacles(
        self, uses: Records, now: int, *, only_if_full: bool = True
    ) -> tuple[Ints, Records]:
        """Pairs of a position in `uses` and a use in its way. See `find_obstacles`."""
        arguments = self._network, self.uses, uses, now, only_if_full
        wanted, found = pairs_from(
            availability.pair_with_obstacles, *arguments, guess=2 * len(uses)
        )
        return wanted, self.uses.pool.take(found)

    def holders(self, moments: Ints) -> tuple[Ints, Ints]:
        """The trains in a room at each moment, and the latest `came_at` among them."""
        found = np.empty((2, len(moments)), np.int64)
        availability.count_holders(self._network, self.uses, np.ascontiguousarray(moments), found)
        return found[0], found[1]

    def may_be_free(self, legs: Ints) -> Flags:
        """Which legs have room for some train, station tracks aside."""
        availability.mark_free(
            self._network, self.uses, legs, is_free := np.empty(len(legs), np.bool_)
        )
        return is_free

    @property
    def free_listed(self) -> Flags:
        """`may_be_free` for each listed subthread."""
        if self._free_listed is None:
            arcs = self._network.listed["arc"].astype(np.int64)
            self._free_listed = self.may_be_free(arcs << ARC_SHIFT | np.arange(len(arcs)))
        return self._free_listed

    def _move(self, more: int, places: Ints) -> None:
        """Move to a pool that takes so many more uses, and has room at once for some `places`.

        It leaves behind the gaps of lists that have moved. The rest of it is free until touched.
        """
        old, lists = self.uses, np.empty_like(self.uses.lists)
        lists["count"] = counts = old.lists["count"]
        rooms = counts + np.bincount(places, minlength=len(lists))
        lists["room"] = rooms = rooms + rooms // _SPARE_DIVISOR
        lists["first"] = np.cumsum(rooms) - rooms
        totals = np.array([(rooms.sum(), self.count)], kernels.TOTALS)
        size = kernels.pool_size_for(kernels.Uses(lists, NO_USES, totals), more)
        self.uses = kernels.Uses(lists, np.empty(size + size // 2, USE), totals)
        kernels.copy_lists(old, self.uses)
