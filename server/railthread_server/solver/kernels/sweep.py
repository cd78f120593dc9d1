"""The shared sweep: one backward pass for the least cost to go to each of several destinations.

It is for catalogues in which every subthread is listed. The pass ignores what depends on the train
or its past, so its values are lower bounds. Most of the time they are exact, and the route search
merely walks along them.
"""

from typing import NamedTuple

import numpy as np

from .arrays import (
    ANY,
    ARC_SHIFT,
    ENTER,
    LEAVE,
    RIDE,
    Flags,
    Floats,
    Ints,
    Network,
    Prices,
    Rates,
    Records,
)
from .jit import kernel
from .lanes import LANES, least_of_rows, prefetch_row
from .legs import moment_at
from .tolls import Payer, first_reaching, toll_on

STEP = np.dtype(
    [
        ("departure", "i8"),
        ("arrival", "i8"),
        ("subthread", "i4"),
        ("start", "i4"),
        ("end", "i4"),
        ("first", "i4"),  # The table rows that it can go on to.
        ("stop", "i4"),
    ],
    align=True,
)
# Minima over all later departures are kept if some subthread has more successors than the first
# number, and are then used by each that has more than the second. Below those a scan is quicker.
_WORTH_TAILS, _WORTH_A_LOOK_UP = 48, 6

_LOOK_AHEAD = 6  # Steps: about the time that a load from memory takes.
_LARGE = 200_000  # Subthreads. Below this, the successors are mostly still in the cache.


class Sweep(NamedTuple):
    """The order of the pass, and each subthread's successors under some dwell bounds."""

    steps: Records  # Latest departure first.
    order: Ints  # The subthread of each step.
    ends: Records  # The end station of each table row.
    tails: bool  # Whether a second half of the table holds minima over all later departures.


def plan_sweep(network: Network, first: Ints, stop: Ints) -> Sweep:
    """Prepare passes in which subthread k may be followed by those from first[k] up to stop[k]."""
    subthreads, count = network.listed, len(network.listed)
    stop = np.maximum(first, stop)
    to_the_end = stop == network.first_listed[subthreads["end"] + 1]
    tails = bool((stop - first)[to_the_end].max(initial=0) > _WORTH_TAILS)
    to_the_end &= tails & (stop - first > _WORTH_A_LOOK_UP)
    order = np.argsort(subthreads["departure"], kind="stable")[::-1]
    steps = np.zeros(count, STEP)
    for field in "departure", "arrival", "start", "end":
        steps[field] = subthreads[field][order]
    steps["subthread"] = order
    steps["first"] = np.where(to_the_end, count + first, first)[order]
    steps["stop"] = np.where(to_the_end, count + first + 1, stop)[order]
    ends = np.full(count * (1 + tails), len(network.first_listed) - 1, np.int32)
    ends[:count] = subthreads["end"]
    return Sweep(steps, order.copy(), ends, tails)


def new_table(sweep: Sweep) -> Floats:
    """Room for one pass, its rows on cache lines."""
    size = len(sweep.ends) * LANES
    room = np.empty(size + 8)
    offset = -room.ctypes.data % 64 // 8
    return room[offset : offset + size].reshape(-1, LANES)


def in_step_order(sweep: Sweep, leg_costs: Floats) -> Floats:
    """The costs in the order of a pass, which reads them several times faster that way."""
    return np.take(leg_costs, sweep.order, axis=0, mode="clip")


@kernel
def price_legs(
    network: Network, prices: Prices, rates: Rates, is_free: Flags, paid: Floats
) -> None:
    """Fill `prices.leg_costs` with what any train pays. `paid` is room for the running sums."""
    tolls, costs = prices.tolls, prices.leg_costs
    first_moment = first_reaching(tolls, moment_at(network, 0, 0))
    paid[first_moment] = 0.0
    for index in range(first_moment, len(tolls)):
        paid[index + 1] = paid[index] + (tolls[index].value if tolls[index].train == ANY else 0.0)
    for position in range(len(network.listed)):
        leg = network.listed[position]
        ride = rates.running * (leg.arrival - leg.departure) + rates.leg
        ride += prices.of_listed[position] if len(prices.of_listed) else 0.0
        if first_moment and network.tracks[network.arcs[leg.arc].track].is_contested:
            number = (leg.arc + 0) << ARC_SHIFT | position
            ride += toll_on(tolls, Payer(ANY, ANY, False), number, 1, 0)[0]
        leave, enter = rates.dwell * leg.departure, rates.dwell * leg.arrival
        if first_moment < len(tolls):
            leave += paid[first_reaching(tolls, moment_at(network, leg.start, leg.departure))]
            enter += paid[first_reaching(tolls, moment_at(network, leg.end, leg.arrival))]
        costs[position, RIDE] = ride if is_free[position] else np.inf
        costs[position, LEAVE], costs[position, ENTER] = leave, enter


@kernel
def run_sweep(
    sweep: Sweep,
    station_first: Ints,
    step_costs: Floats,
    lane_of: Ints,
    barred: Floats,
    earliest: int,
    latest: int,
    table: Floats,
) -> None:
    """Set table[k, lane] to LEAVE of k plus the cost from boarding k to that lane's station.

    `step_costs` are the costs of the legs in the order of the steps. By station, `lane_of` has its
    lane or UNSET, and `barred` is 0: a look-up costs less here than a mispredicted branch.
    Rows that leave before `earliest` are not written; nothing that arrives after `latest` is used.
    """
    steps, ends = sweep.steps, sweep.ends
    count, is_large = len(steps), len(steps) > _LARGE
    for position in range(count):
        step = steps[position]
        if step.departure < earliest:
            break
        # The rows lie all over the table, and waiting for each would take most of the time.
        soon = steps[min(position + _LOOK_AHEAD, count - 1)]
        prefetch_row(table, soon.subthread)
        for successor in range(soon.first, soon.stop if is_large else 0):
            prefetch_row(table, successor)
        row = step.subthread
        boarding = step_costs[position, LEAVE] + step_costs[position, RIDE]
        if step.arrival > latest or boarding == np.inf:
            least_of_rows(table, 0, 0, ends, barred, 0.0, row)
        else:
            # Turning straight back is the commonest repeat of a station, and easy to rule out.
            barred[step.start] = np.inf
            onward = boarding - step_costs[position, ENTER]
            least_of_rows(table, step.first, step.stop, ends, barred, onward, row)
            barred[step.start] = 0.0
            if lane_of[step.end] >= 0:
                table[row, lane_of[step.end]] = boarding
        if sweep.tails:
            tail = count + row
            least_of_rows(table, row, row + 1, ends, barred, 0.0, tail)
            if row + 1 < station_first[step.start + 1]:
                least_of_rows(table, tail, tail + 2, ends, barred, 0.0, tail)
