"""Duals and bans as tolls on ranges of legs and on moments. See TOLL."""

from typing import NamedTuple

import numpy as np

from .arrays import ANY, BEGUN, LOW_BITS, UNLIMITED, Ints, Network, Record, Records
from .jit import inline, inner, kernel
from .legs import moment_at


class Payer(NamedTuple):
    """A train on one stretch of its journey."""

    train: int
    stretch: int
    pays_alone: bool  # It is in no row for ANY train, though a ban for any train binds it.


@inline
def payer_of(train: Record, stretch: int) -> Payer:
    return Payer(train.position, stretch + 0, train.pays_alone > 0 or stretch == BEGUN)


@inline
def pays(payer: Payer, toll: Record) -> bool:
    if toll.train == ANY:
        return not payer.pays_alone or toll.value == np.inf
    return toll.train == payer.train and toll.stretch in (ANY, payer.stretch)


@inline
def first_reaching(tolls: Records, key: int) -> int:
    """The first toll that could be for a leg or moment, or for a later one."""
    low, high = 0, len(tolls)
    while low < high:
        middle = (low + high) >> 1
        if tolls[middle].reach < key:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def toll_on(tolls: Records, payer: Payer, first: int, length: int, spare: int) -> tuple[float, int]:
    """What is paid for so many legs or moments from the first, each toll once.

    Also returns by how much, up to `spare`, they can be later at the same price.
    """
    total, last = 0.0, first + length - 1
    for position in range(first_reaching(tolls, first), len(tolls)):
        toll = tolls[position]
        if toll.first > last + spare:
            break
        if toll.last >= first and pays(payer, toll):
            if toll.first > last:
                return total, toll.first - last - 1
            total, spare = total + toll.value, min(spare, toll.last - first)
    return total, spare


@inner
def next_toll(
    network: Network, tolls: Records, payer: Payer, room: int, time: int
) -> tuple[int, float]:
    """The next moment at which being in a room has a toll, or UNLIMITED, and that toll."""
    first, last = moment_at(network, room, time), moment_at(network, room, UNLIMITED)
    moment, total = UNLIMITED, 0.0
    for position in range(first_reaching(tolls, first), len(tolls)):
        toll = tolls[position]
        if toll.first > last:
            break
        if pays(payer, toll):
            last, moment, total = toll.first, toll.first & LOW_BITS, total + toll.value
    return moment, total


@kernel
def pair_with_rows(
    network: Network, trains: Records, tolls: Records, routes: tuple[Records, Ints, Ints],
    pairs: Ints,
) -> int:  # fmt: skip
    """Count the pairs of a route and the row of a toll that it pays, and write those that fit.

    `routes` are their uses, where each one's uses begin, and their legs.
    """
    uses, first_use, legs = routes
    count = next_leg = 0
    for route in range(len(first_use) - 1):
        for position in range(first_use[route], first_use[route + 1]):
            use = uses[position]
            payer = payer_of(trains[use.owner], use.stretch)
            if use.place >= len(network.rooms):
                first = last = legs[next_leg]
                next_leg += 1
            else:
                first = moment_at(network, use.place, use.start)
                last = moment_at(network, use.place, use.end) - 1
            for index in range(first_reaching(tolls, first), len(tolls)):
                toll = tolls[index]
                if toll.first > last:
                    break
                if toll.last >= first and pays(payer, toll):
                    if count < pairs.shape[1]:
                        pairs[0, count], pairs[1, count] = route, toll.row
                    count += 1
    return count
