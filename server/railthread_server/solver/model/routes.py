"""Sets of routes as flat arrays. A set with at most one route a train is called a plan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.arrays import Flags, Floats, Ints


def offsets(lengths: Ints) -> Ints:
    """Where each of several runs begins in one array, and where the last one ends."""
    result = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=result[1:])
    return result


def entries_of(first: Ints, which: Ints | Flags) -> tuple[Ints, Ints]:
    """Where some of the runs in an array begin once they are picked out, and their entries."""
    lengths = np.diff(first)[which]
    picked = offsets(lengths)
    return picked, np.repeat(first[:-1][which] - picked[:-1], lengths) + np.arange(picked[-1])


def ranges(first: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For each number in some ranges, the position of its range and the number itself."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, (first - offsets(counts)[:-1])[which] + np.arange(len(which))


def pairs_from(kernel: Callable[..., int], *arguments: Any, guess: int) -> tuple[Ints, Ints]:
    """Call a kernel that counts pairs and writes those that fit, again if `guess` was too few."""
    while (count := kernel(*arguments, pairs := np.empty((2, guess + 2), np.int64))) > guess:
        guess = count
    return pairs[0, :count], pairs[1, :count]


def scramble(values: Ints) -> Ints:
    """SplitMix64. Sums of a weaker mix of small numbers collide."""
    mixed: NDArray[np.uint64] = (values.astype(np.uint64) + np.uint64(1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return (mixed ^ (mixed >> np.uint64(31))).view(np.int64)


@dataclass(frozen=True)
class Routes:
    """Route r runs train[r] at cost[r] on the legs leg[first[r]:first[r + 1]], never none."""

    train: Ints
    cost: Floats
    first: Ints
    leg: Ints

    def __len__(self) -> int:
        return len(self.train)

    def __getitem__(self, which: Ints | Flags) -> "Routes":
        first, entries = entries_of(self.first, which)
        return Routes(self.train[which], self.cost[which], first, self.leg[entries])

    def __add__(self, other: "Routes") -> "Routes":
        return join([self, other])

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.first)

    @cached_property
    def route_of_leg(self) -> Ints:
        """For each entry of `leg`, the route that it belongs to."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def fingerprint(self) -> Ints:
        """Equal for the same route of the same train."""
        sums = np.add.reduceat(scramble(self.leg), self.first[:-1]) if len(self) else 0
        return scramble(self.train + (1 << 40)) + sums

    def legs_of(self, route: int) -> Ints:
        return self.leg[self.first[route] : self.first[route + 1]]

    def of_trains(self, trains: Ints) -> "Routes":
        return self[np.isin(self.train, trains)]

    def without_trains(self, trains: Ints) -> "Routes":
        return self[~np.isin(self.train, trains)]

    def unless_in(self, known: "Routes") -> "Routes":
        """These routes, each once, less those that are known."""
        both = np.concatenate([known.fingerprint, self.fingerprint])
        first = np.unique(both, return_index=True)[1] - len(known)
        return self[np.sort(first[first >= 0])]


NO_ROUTES = Routes(np.zeros(0, np.int64), np.zeros(0), np.zeros(1, np.int64), np.zeros(0, np.int64))


def join(parts: Iterable[Routes]) -> Routes:
    parts = [NO_ROUTES, *parts]
    return Routes(
        np.concatenate([part.train for part in parts]),
        np.concatenate([part.cost for part in parts]),
        offsets(np.concatenate([part.lengths for part in parts])),
        np.concatenate([part.leg for part in parts]),
    )
