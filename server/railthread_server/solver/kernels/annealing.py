"""Ruin and recreate: take out a few trains that are in each other's way, and insert them again."""

import math
from dataclasses import dataclass

from .arrays import (
    ARC_SHIFT,
    SCHEDULED_TRAIN,
    UNSET,
    USES_PER_LEG,
    Ints,
    Network,
    Prices,
    Record,
    Records,
    layout,
)
from .availability import all_fit, find_obstacles
from .bundle import Bundle
from .jit import inline, inner, kernel
from .labelling import cheapest_route
from .legs import times_of
from .occupancy import Uses, first_reaching, pool_size_for
from .randomness import random_below, random_share
from .routing import take_route
from .rules import cost_of, write_uses
from .workspace import Workspace

# The routes that are kept for each train, as the columns of Chain.routes.
CURRENT, BEST, ALONE, PLANNED, TRIED = range(5)
# One of them. Without legs, its cost is that of dropping the train.
ROUTE = layout(cost="f8", leg_count="i8")

# See Parameters for those without a comment.
SETTINGS = layout(
    random="i8",
    temperature="f8",  # A try that costs this much more is accepted one time in e.
    cooling="f8",  # What a unit of work takes off the temperature's logarithm.
    tolerance="f8",
    drop_weight="f8",
    fewest_ruined="i8",
    most_ruined="i8",
    nearness="f8",  # In seconds.
    dropped_seed_share="f8",
    punctual_seed_share="f8",
    blockers_share="f8",
    holding_share="f8",
    insistence="f8",  # As a cost.
    greed_per_leg="f8",
    dropped_credit="f8",  # The work that tries for trains without a route may still take.
    excess="f8",  # What the current plan costs more than the best.
    changed="i8",  # How many trains differ between those two.
    tries="i8",
)

_DRAWS_PER_NEIGHBOUR = 6  # Most draws find nobody new, and a lone train has no neighbours at all.
_TAKING_WORK = 20  # For a leg that is given back and taken again, in the route search's units.


@dataclass(frozen=True, eq=False)
class Chain(Bundle):
    """One annealing search. Its trains are numbered by row."""

    settings: Records
    trains: Records  # A copy of the instance's, by their positions there.
    positions: Ints  # By row.
    row_of: Ints  # By position: the row, or UNSET.
    routes: Records  # By row and column.
    legs: Ints  # The same.
    changed: Ints  # The rows whose current route is not their best,
    is_changed: Ints  # and a flag for each row.
    chosen: Ints  # The rows of a try.
    failures: Ints  # By row: the tries that it has gone first in while it had no route.
    is_stopped: Ints  # One flag, which another thread sets.


@inner
def _copy_route(chain: Chain, row: int, source: int, target: int) -> None:
    old, new = chain.routes[row, source], chain.routes[row, target]
    new.cost, new.leg_count = old.cost, old.leg_count
    for position in range(old.leg_count):
        chain.legs[row, target, position] = chain.legs[row, source, position]


@inner
def _take(
    network: Network,
    uses: Uses,
    space: Workspace,
    chain: Chain,
    row: int,
    column: int,
    is_taken: bool,
) -> None:
    legs = chain.legs[row, column, : chain.routes[row, column].leg_count]
    owner = chain.positions[row]
    take_route(network, uses, space, chain.trains[owner], legs, is_taken)


@inline
def _extra_cost(chain: Chain, row: int, column: int) -> float:
    """What a route costs more than the train's best alone.

    A train that is hard to place costs more and more to drop, until it displaces an easier one.
    """
    route = chain.routes[row, column]
    insistence = 0.0 if route.leg_count else chain.settings[0].insistence * chain.failures[row]
    return float(route.cost - chain.routes[row, ALONE].cost + insistence)


@inline
def _choose_seed(chain: Chain) -> int:
    settings, count = chain.settings[0], len(chain.positions)
    row = random_below(settings, count)
    for step in range(count if settings.dropped_credit > 0 else 0):
        if not chain.routes[(row + step) % count, CURRENT].leg_count:
            return (row + step) % count
    settings.dropped_credit = min(settings.dropped_credit, 0)  # It is not saved up.
    while not (
        chain.routes[row, CURRENT].leg_count
        and _extra_cost(chain, row, CURRENT) > settings.tolerance
    ):
        if random_share(settings) < settings.punctual_seed_share:
            break
        row = random_below(settings, count)
    return row


@inner
def _add_rival(chain: Chain, use: Record, count: int, candidates: int) -> int:
    """Draw the owner of a use for chosen[count] if it is new. Return the candidates so far."""
    row = chain.row_of[use.owner] if use.cause == SCHEDULED_TRAIN else UNSET
    for other in range(count):
        row = UNSET if chain.chosen[other] == row else row
    if row != UNSET and random_share(chain.settings[0]) * (candidates + 1) < 1:
        chain.chosen[count] = row
    return candidates + (row != UNSET)


@inline
def _choose_neighbours(
    network: Network, uses: Uses, chain: Chain, legs: Ints, delay: int, count: int, wanted: int
) -> int:
    """Add to the seed the trains near a part of its route, or of that at an earlier time.

    Returns how many trains are chosen.
    """
    settings = chain.settings[0]
    centre, spread = random_share(settings) * len(legs), random_share(settings) * len(legs) + 1
    shift, nearness = random_share(settings) * delay, 2 * random_share(settings) * settings.nearness
    for draw in range(_DRAWS_PER_NEIGHBOUR * wanted):
        if count >= wanted or not len(legs):
            break
        position = int(centre + (2 * random_share(settings) - 1) * spread)
        leg = legs[min(max(position, 0), len(legs) - 1)]
        time = times_of(network, leg)[0] - shift * (draw & 1)
        place = len(network.rooms) + network.arcs[leg >> ARC_SHIFT].track
        position, end = first_reaching(uses, place, int(time - nearness))
        candidates = 0
        while position < end and uses.pool[position].start <= time + nearness:
            candidates = _add_rival(chain, uses.pool[position], count, candidates)
            position = position + 1
        count += candidates > 0
    return count


@inline
def _choose_blockers(
    network: Network,
    uses: Uses,
    space: Workspace,
    chain: Chain,
    train: Record,
    legs: Ints,
    wanted: int,
) -> int:
    """As `_choose_neighbours`, for the trains in the way of a route that the seed might take."""
    total, count = write_uses(network, train, legs, space.uses), 1
    start = random_below(chain.settings[0], total)
    for step in range(total):
        use = space.uses[(start + step) % total]
        for position in space.items[
            : find_obstacles(network, uses, use, train.not_before, True, space.items)
        ]:
            if count < wanted:
                count += _add_rival(chain, uses.pool[position], count, 0)
    return count


@inner
def _find_route(
    network: Network,
    uses: Uses,
    prices: Prices,
    space: Workspace,
    chain: Chain,
    row: int,
    room: float,
    hold: int,
    ignored_causes: int,
) -> None:
    """Give a train the route to be TRIED: its best that costs at most `room` more than alone.

    It leaves no sooner than `hold` after it is ready.
    """
    settings, owner, tried = chain.settings[0], chain.positions[row], chain.routes[row, TRIED]
    train, now = chain.trains[owner], chain.trains[owner].not_before
    tried.cost, tried.leg_count = train.priority * settings.drop_weight, 0
    planned = chain.legs[row, PLANNED, : chain.routes[row, PLANNED].leg_count]
    if len(planned) and all_fit(
        network, uses, space.uses, 0, write_uses(network, train, planned, space.uses), now
    ):
        _copy_route(chain, row, PLANNED, TRIED)
    cutoff = min(
        tried.cost - settings.tolerance, chain.routes[row, ALONE].cost + room + settings.tolerance
    )
    train.not_before = max(now, train.ready + hold) if hold else now
    train.ignored_causes = ignored_causes
    most_greed = settings.greed_per_leg * max(chain.routes[row, ALONE].leg_count, 1)
    space.search[0].greed = most_greed * (1 - random_share(settings)) ** 2
    count, _, _ = cheapest_route(
        network, uses, prices, space, train, UNSET, cutoff, random_share(settings) < 0.5
    )
    train.not_before, train.ignored_causes, space.search[0].greed = now, 0, 0
    if 0 < count <= chain.legs.shape[2]:
        tried.cost, tried.leg_count = cost_of(network, train, space.route[:count]), count
        for position in range(count):
            chain.legs[row, TRIED, position] = space.route[position]


@inline
def _choose_trains(
    network: Network, uses: Uses, prices: Prices, space: Workspace, chain: Chain
) -> tuple[int, int]:
    """Fill `chain.chosen` in the order of insertion. Return how many, and the first one's hold."""
    settings, chosen, routes = chain.settings[0], chain.chosen, chain.routes
    seed = chosen[0] = _choose_seed(chain)
    wanted = settings.fewest_ruined + int(
        random_share(settings) * (settings.most_ruined - settings.fewest_ruined + 1)
    )
    train = chain.trains[chain.positions[seed]]
    current = chain.legs[seed, CURRENT, : routes[seed, CURRENT].leg_count]
    if not routes[seed, ALONE].leg_count:
        return 1, 0
    arrival = times_of(network, chain.legs[seed, ALONE, routes[seed, ALONE].leg_count - 1])[1]
    delay = times_of(network, current[-1])[1] - arrival if len(current) else arrival - train.ready
    hold, goes_first = 0, not len(current) or random_share(settings) < settings.blockers_share
    column = ALONE if goes_first else CURRENT
    # Two trains may both fit only if one of them does not take its own best route.
    if goes_first and not train.is_under_way and random_share(settings) < settings.holding_share:
        hold = int(
            random_share(settings) * max(min(train.latest_departure - train.ready, delay), 0)
        )
        _find_route(network, uses, prices, space, chain, seed, math.inf, hold, SCHEDULED_TRAIN)
        column = TRIED
    legs, count = chain.legs[seed, column, : routes[seed, column].leg_count], 1
    if goes_first:
        count = _choose_blockers(network, uses, space, chain, train, legs, wanted)
    if not goes_first or not len(current):  # Those that a new train displaces need room too.
        count = _choose_neighbours(
            network, uses, chain, legs, delay * (column == CURRENT), count, wanted
        )
    for position in range(count - 1, 0, -1):
        other = goes_first + int(random_share(settings) * (position + 1 - goes_first))
        chosen[position], chosen[other] = chosen[other], chosen[position]
    return count, hold


@inline
def _accept(chain: Chain, count: int) -> None:
    settings, routes = chain.settings[0], chain.routes
    for row in chain.chosen[:count]:
        settings.excess += routes[row, TRIED].cost - routes[row, CURRENT].cost
        _copy_route(chain, row, TRIED, CURRENT)
        if not chain.is_changed[row]:
            chain.changed[settings.changed], chain.is_changed[row] = row, 1
            settings.changed += 1
    if settings.excess < -settings.tolerance:
        for row in chain.changed[: settings.changed]:
            _copy_route(chain, row, CURRENT, BEST)
            chain.is_changed[row] = 0
        settings.excess, settings.changed = 0.0, 0


@kernel
def anneal(
    network: Network, uses: Uses, prices: Prices, space: Workspace, chain: Chain, work: int
) -> bool:
    """Make tries until the workspace has counted so much work. Return False if the pool is full.

    The CURRENT routes must be among the uses.
    """
    settings, chosen, search = chain.settings[0], chain.chosen, space.search[0]
    while search.work < work and not chain.is_stopped[0]:
        if pool_size_for(uses, 2 * USES_PER_LEG * len(chosen) * chain.legs.shape[2]) > len(
            uses.pool
        ):
            return False
        settings.tries, began = settings.tries + 1, search.work
        count, hold = _choose_trains(network, uses, prices, space, chain)
        is_for_dropped = not chain.routes[chosen[0], CURRENT].leg_count
        chain.failures[chosen[0]] += is_for_dropped
        # What the new routes may cost, beyond what the trains would cost alone.
        room = settings.tolerance - settings.temperature * math.log(1 - random_share(settings))
        for row in chosen[:count]:
            _take(network, uses, space, chain, row, CURRENT, False)
            room += _extra_cost(chain, row, CURRENT)
            search.work += _TAKING_WORK * (1 + chain.routes[row, CURRENT].leg_count)
        done = 0
        while done < count and room >= 0:
            _find_route(
                network, uses, prices, space, chain, chosen[done], room, 0 if done else hold, 0
            )
            room -= _extra_cost(chain, chosen[done], TRIED)
            if room >= 0:
                _take(network, uses, space, chain, chosen[done], TRIED, True)
                done += 1
        spent = search.work - began
        settings.temperature *= math.exp(-settings.cooling * spent)
        settings.dropped_credit += (settings.dropped_seed_share - is_for_dropped) * spent
        if room >= 0:
            _accept(chain, count)
            continue
        for row in chosen[:done]:
            _take(network, uses, space, chain, row, TRIED, False)
        for row in chosen[:count]:
            _take(network, uses, space, chain, row, CURRENT, True)
    return True
