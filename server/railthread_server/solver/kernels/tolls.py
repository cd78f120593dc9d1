"""Duals and bans as tolls on ranges of legs and on moments. See TOLL."""

from .arrays import ANY, LOW_BITS, UNLIMITED, Ints, Network, Records
from .jit import inline, inner, kernel
from .legs import moment_at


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
def toll_on(tolls: Records, leg: int, last: int, train: int, stretch: int) -> tuple[float, int]:
    """What a train pays for a leg, and the last leg up to `last` for which it pays the same."""
    total = 0.0
    for position in range(first_reaching(tolls, leg), len(tolls)):
        toll = tolls[position]
        if toll.first > last:
            break
        if toll.last >= leg and toll.train in (ANY, train) and toll.stretch in (ANY, stretch):
            if toll.first > leg:
                return total, toll.first - 1
            total, last = total + toll.value, min(last, toll.last)
    return total, last


@inner
def next_toll(
    network: Network, tolls: Records, station: int, time: int, payer: int
) -> tuple[int, float]:
    """The next moment at which standing has a toll, or UNLIMITED, and that toll."""
    first, last, total = (
        moment_at(network, station, time),
        moment_at(network, station, UNLIMITED),
        0.0,
    )
    moment = UNLIMITED
    for position in range(first_reaching(tolls, first), len(tolls)):
        toll = tolls[position]
        if toll.first > last:
            break
        if toll.train == payer:
            last, moment, total = toll.first, toll.first & LOW_BITS, total + toll.value
    return moment, total


@kernel
def pair_with_rows(
    network: Network, tolls: Records, routes: tuple[Records, Ints, Ints], pairs: Ints
) -> int:
    """Count the pairs of a route and the row of a toll that it pays, and write those that fit.

    `routes` are their uses, where each one's uses begin, and their legs.
    """
    uses, first_use, legs = routes
    count = next_leg = 0
    for route in range(len(first_use) - 1):
        for position in range(first_use[route], first_use[route + 1]):
            use = uses[position]
            payer = other_payer = use.owner + 0
            if use.place >= len(network.stations):
                first = last = legs[next_leg]
                next_leg, other_payer = next_leg + 1, ANY
            else:
                first = moment_at(network, use.place, use.start)
                last = moment_at(network, use.place, use.end) - 1
                if use.came_at > -UNLIMITED:
                    payer = other_payer = ANY
            for index in range(first_reaching(tolls, first), len(tolls)):
                toll = tolls[index]
                if toll.first > last:
                    break
                is_for_it = toll.train in (payer, other_payer) and toll.stretch in (
                    ANY,
                    use.stretch + 0,
                )
                if is_for_it and toll.last >= first:
                    if count < pairs.shape[1]:
                        pairs[0, count], pairs[1, count] = route, toll.row
                    count += 1
    return count
