"""Ruin and recreate: take out a few trains that meet on some track, and insert them again."""

import math
from dataclasses import dataclass

from .arrays import (
    ARC_SHIFT,
    SCHEDULED_TRAIN,
    UNSET,
    Ints,
    Network,
    Prices,
    Record,
    Records,
    layout,
)
from .bundle import Bundle, move
from .jit import inline, inner, kernel
from .labelling import cheapest_route
from .legs import times_of
from .occupancy import Uses, all_fit, first_reaching, pool_size_for
from .routing import take_route
from .rules import cost_of, write_uses
from .workspace import Workspace

# The routes that are kept for each train, as the columns of Chain.routes.
CURRENT, BEST, ALONE, PLANNED, TRIED = range(5)
# One of them. Without legs, its cost is that of dropping the train.
ROUTE = layout(cost="f8", leg_count="i8")

SETTINGS = layout(
    random="u8",
    temperature="f8",  # A try that costs this much more is accepted one time in e.
    cooling="f8",  # The factor of the temperature for each try.
    tolerance="f8",
    drop_weight="f8",
    fewest="i8",  # Trains in a try.
    most="i8",
    nearness="f8",  # Seconds within which a train on the same track counts as a neighbour.
    dropped_share="f8",  # Of the tries, that begin with a train that does not run.
    punctual_share="f8",  # How often a train without any delay is drawn, compared with others.
    excess="f8",  # What the current plan costs more than the best.
    changed="i8",  # How many trains differ between those two.
    tries="i8",
)

_DRAWS_PER_NEIGHBOUR = 6  # Most draws find nobody new, and a lone train has no neighbours at all.
_TAKING_WORK = 30  # For a leg that is given back and taken again, in the route search's units.


@dataclass(frozen=True, eq=False)
class Chain(Bundle):
    """One annealing search. Its trains are numbered by row."""

    settings: Records
    trains: Ints  # By row: the train's position in the instance.
    row_of: Ints  # By that position: the row, or UNSET.
    routes: Records  # By row and column.
    legs: Ints  # Line r * columns + c has those of row r and column c.
    changed: Ints  # Rows, and then a flag for each row.
    chosen: Ints


@inline
def _random(settings: Record) -> float:
    """From 0 up to 1, by Knuth's linear congruential generator."""
    settings.random = settings.random * 6364136223846793005 + 1442695040888963407
    return float(settings.random >> 11 & (1 << 53) - 1) / (1 << 53)


@inline
def _first_leg(chain: Chain, row: int, column: int) -> int:
    return int((row * chain.routes.shape[1] + column) * chain.legs.shape[1])


@inner
def _copy_route(chain: Chain, row: int, source: int, target: int) -> None:
    old, new = chain.routes[row, source], chain.routes[row, target]
    new.cost, new.leg_count = old.cost, old.leg_count
    move(chain.legs, _first_leg(chain, row, source), _first_leg(chain, row, target), old.leg_count)


@inner
def _take(
    network: Network,
    uses: Uses,
    space: Workspace,
    chain: Chain,
    trains: Records,
    row: int,
    column: int,
    is_taken: bool,
) -> None:
    legs = chain.legs[row * chain.routes.shape[1] + column, : chain.routes[row, column].leg_count]
    take_route(network, uses, space, trains[chain.trains[row]], chain.trains[row], legs, is_taken)


@inline
def _choose_seed(chain: Chain) -> int:
    settings, routes, count = chain.settings[0], chain.routes, len(chain.trains)
    row = int(_random(settings) * count)
    if _random(settings) < settings.dropped_share:
        for step in range(count):
            if not routes[(row + step) % count, CURRENT].leg_count:
                return (row + step) % count
    while routes[row, CURRENT].cost <= routes[row, ALONE].cost + settings.tolerance:
        if _random(settings) < settings.punctual_share:
            break
        row = int(_random(settings) * count)
    return row


@inner
def _choose_trains(network: Network, uses: Uses, chain: Chain, trains: Records) -> int:
    """Fill `chain.chosen` with a seed and trains near a part of its way. Return how many."""
    settings, chosen = chain.settings[0], chain.chosen
    seed = chosen[0] = _choose_seed(chain)
    wanted = settings.fewest + int(_random(settings) * (settings.most - settings.fewest + 1))
    train, current, alone = (
        trains[chain.trains[seed]],
        chain.routes[seed, CURRENT],
        chain.routes[seed, ALONE],
    )
    first = seed * chain.routes.shape[1]
    if not alone.leg_count:
        return 1
    # It may run at any time from its best route to its present one, or until it could have arrived.
    arrival = times_of(network, chain.legs[first + ALONE, alone.leg_count - 1])[1]
    delay = min(train.latest_departure, arrival) - train.ready
    if current.leg_count:
        delay = times_of(network, chain.legs[first + CURRENT, current.leg_count - 1])[1] - arrival
    column = CURRENT if current.leg_count and _random(settings) < 0.75 else ALONE
    shift = _random(settings) * delay * (1 if column == ALONE else -1)
    leg_count = chain.routes[seed, column].leg_count
    centre, spread = _random(settings) * leg_count, _random(settings) * leg_count + 1
    nearness, count = settings.nearness * (0.25 + 1.5 * _random(settings)), 1
    for draw in range(_DRAWS_PER_NEIGHBOUR * wanted):
        position = int(centre + (2 * _random(settings) - 1) * spread)
        leg = chain.legs[first + column, min(max(position, 0), leg_count - 1)]
        time = times_of(network, leg)[0] + (shift if column == ALONE or draw & 1 else 0)
        place = len(network.stations) + network.arcs[leg >> ARC_SHIFT].track
        position, end = first_reaching(uses, place, int(time - nearness))
        candidates = 0
        while position < end and uses.pool[position].start <= time + nearness:
            use, position = uses.pool[position], position + 1
            row = chain.row_of[use.owner] if use.cause == SCHEDULED_TRAIN else UNSET
            for other in range(count):
                row = UNSET if chosen[other] == row else row
            candidates += row != UNSET
            if row != UNSET and _random(settings) * candidates < 1:
                chosen[count] = row
        count += candidates > 0
        if count == wanted:
            break
    # A train that does not run goes first, and the others in a random order.
    for position in range(count - 1, 0, -1):
        fixed = int(not current.leg_count)
        other = fixed + int(_random(settings) * (position + 1 - fixed))
        chosen[position], chosen[other] = chosen[other], chosen[position]
    return count


@inline
def _find_route(
    network: Network, uses: Uses, prices: Prices, space: Workspace, chain: Chain, trains: Records, row: int, room: float
) -> None:  # fmt: skip
    """Give a train the route to be TRIED: its best that costs at most `room` more than alone."""
    settings, owner, tried = chain.settings[0], chain.trains[row], chain.routes[row, TRIED]
    train, first = trains[owner], row * chain.routes.shape[1]
    tried.cost, tried.leg_count = train.priority * settings.drop_weight, 0
    planned = chain.routes[row, PLANNED].leg_count
    if planned:
        count = write_uses(network, train, owner, chain.legs[first + PLANNED, :planned], space.uses)
        if all_fit(network, uses, space.uses, 0, count, train.not_before):
            _copy_route(chain, row, PLANNED, TRIED)
    cutoff = min(
        tried.cost - settings.tolerance, chain.routes[row, ALONE].cost + room + settings.tolerance
    )
    count, _, _ = cheapest_route(
        network, uses, prices, space, train, owner, UNSET, cutoff, _random(settings) < 0.5
    )
    if 0 < count <= chain.legs.shape[1]:
        tried.cost, tried.leg_count = cost_of(network, train, space.route[:count]), count
        for position in range(count):
            chain.legs[first + TRIED, position] = space.route[position]


@kernel
def anneal(
    network: Network, uses: Uses, prices: Prices, space: Workspace, chain: Chain, trains: Records, work: int
) -> bool:  # fmt: skip
    """Make tries until the workspace has counted so much work. Return False if the pool is too full.

    The CURRENT routes must be among the uses.
    """
    settings, routes, chosen, rows = (
        chain.settings[0],
        chain.routes,
        chain.chosen,
        len(chain.trains),
    )
    while space.search[0].work < work:
        if pool_size_for(uses, 4 * settings.most * chain.legs.shape[1]) > len(uses.pool):
            return False
        settings.tries += 1
        settings.temperature *= settings.cooling
        count = _choose_trains(network, uses, chain, trains)
        allowed = room = settings.tolerance - settings.temperature * math.log(1 - _random(settings))
        for row in chosen[:count]:
            _take(network, uses, space, chain, trains, row, CURRENT, False)
            room += routes[row, CURRENT].cost - routes[row, ALONE].cost
            space.search[0].work += _TAKING_WORK * (1 + routes[row, CURRENT].leg_count)
        done = 0
        while done < count:
            row = chosen[done]
            _find_route(network, uses, prices, space, chain, trains, row, room)
            room -= routes[row, TRIED].cost - routes[row, ALONE].cost
            if room < 0:
                break
            _take(network, uses, space, chain, trains, row, TRIED, True)
            done += 1

        if room < 0:
            for row in chosen[:done]:
                _take(network, uses, space, chain, trains, row, TRIED, False)
            for row in chosen[:count]:
                _take(network, uses, space, chain, trains, row, CURRENT, True)
            continue
        settings.excess += allowed - room
        for row in chosen[:count]:
            _copy_route(chain, row, TRIED, CURRENT)
            if not chain.changed[rows + row]:
                chain.changed[settings.changed], chain.changed[rows + row] = row, 1
                settings.changed += 1
        if settings.excess < -settings.tolerance:
            for row in chain.changed[: settings.changed]:
                _copy_route(chain, row, CURRENT, BEST)
                chain.changed[rows + row] = 0
            settings.excess, settings.changed = 0.0, 0
    return True
