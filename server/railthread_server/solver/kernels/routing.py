"""The ways into the route search: the best route of several trains, or all routes of one."""

import numpy as np

from .arrays import UNSET, USES_PER_LEG, Floats, Ints, Network, Prices, Record, Records, layout
from .jit import inner, kernel
from .labelling import (
    GAVE_UP,
    NO_ROUTE,
    begin_train,
    cheapest_route,
    mark_behind,
    next_route,
    start_search,
    write_route,
)
from .labels import ALL_ROUTES, WATCH_LEGS, WATCH_TRAVEL
from .occupancy import Uses, change, pool_size_for
from .rules import own_conflict, write_uses
from .workspace import Workspace

# A search for one train. `value` goes in as the cutoff, and comes out as a lower bound.
REQUEST = layout(
    train="i8",
    lane="i8",  # Of the shared table, or UNSET.
    value="f8",
    first_held="i8",  # The legs of the route that it holds while the others are searched for.
    held_count="i8",
    leg_count="i8",  # Of the route found.
    is_exact="?",
)


@inner
def take_route(
    network: Network,
    uses: Uses,
    space: Workspace,
    train: Record,
    legs: Ints,
    is_taken: bool,
) -> None:
    """Add a route's uses, or remove them."""
    change(uses, space.uses, write_uses(network, train, legs, space.uses), is_taken)


@kernel
def route_trains(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    trains: Records,
    requests: Records,
    held: Ints,
    inserts: bool,
    found: Ints,
) -> tuple[int, int]:
    """Answer requests in turn, and write the legs to `found`. Return how many there are of both.

    With `inserts`, a route found is taken in exchange for the one held. It pauses for a look at the
    time once it has done the work allowed to one train, and when it could run out of room.
    """
    search, count = space.search[0], 0
    pause = search.work + search.work_limit
    for done in range(len(requests)):
        if search.work > pause or count + len(space.route) > len(found):
            return done, count
        request = requests[done]
        train = trains[request.train]
        legs = held[request.first_held : request.first_held + request.held_count]
        take_route(network, uses, space, train, legs, False)
        length, value, is_exact = cheapest_route(
            network, uses, prices, space, train, request.lane, request.value, True
        )
        has_room = not inserts or pool_size_for(uses, USES_PER_LEG * length) <= len(uses.pool)
        legs = space.route[:length] if inserts and length and has_room else legs
        take_route(network, uses, space, train, legs, True)
        if not has_room:
            return done, count
        request.leg_count, request.value, request.is_exact = length, value, is_exact
        for position in range(length):
            found[count], count = space.route[position], count + 1
    return len(requests), count


@kernel
def list_routes(
    network: Network, uses: Uses, prices: Prices, space: Workspace, train: Record, request: Record,
    values: Floats, lengths: Ints, found: Ints,
) -> int:  # fmt: skip
    """Write every route below the cutoff. Return how many, or UNSET if room or work runs out."""
    search, routes, count, last = space.search[0], 0, 0, NO_ROUTE
    limit = search.work + search.work_limit
    if begin_train(network, space, train, request.lane):
        mode = ALL_ROUTES | WATCH_LEGS | WATCH_TRAVEL
        start_search(network, space, train, np.nextafter(request.value, np.inf), mode, True)
        while True:
            last, value = next_route(network, uses, prices, space, train, limit)
            if last in (NO_ROUTE, GAVE_UP):
                break
            length = write_route(network, space, last)
            if own_conflict(network, train, space.route[:length]) != UNSET:
                continue
            if routes == len(lengths) or count + length > len(found):
                break
            values[routes], lengths[routes], routes = value, length, routes + 1
            for position in range(length):
                found[count], count = space.route[position], count + 1
    mark_behind(network, space, train, False)
    return routes if last == NO_ROUTE else UNSET
