"""One group on listed subthreads as a least-cost flow, solved by successive shortest paths.

Trains of one origin and destination differ only in limits that seldom bind. Without those they are
one commodity, and the group's MILP becomes an assignment: each train, and each subthread in use,
picks the subthread that follows it, and a subthread not in use picks itself. Where the optimum of
that keeps every limit, it is the optimum of the group. The least running times to the destination
steer each search, so its work does not grow with the rest of the network.
"""

import numpy as np

from .arrays import ARC_SHIFT, UNSET, Ints, Network, Record, Records
from .availability import may_be_free
from .guides import UNREACHABLE, prepare_stretches
from .heap import drop_least, push
from .jit import kernel
from .occupancy import Uses
from .passage import START, allows, passage_after
from .rules import last_arrival, wait_rate_of
from .workspace import Workspace

NODE = np.dtype(
    [
        ("surcharge", "f8"),  # The node's potential, on top of the running cost that is left.
        ("distance", "f8"),
        ("link_cost", "f8"),  # Of the link from its holder.
        ("reached_cost", "f8"),
        ("holder", "i4"),  # Who picked it: a subthread, or the number of subthreads plus a train.
        ("pick", "i4"),
        ("reached_from", "i4"),
        ("state", "i4"),
        ("next_reached", "i4"),  # Lists of the nodes to be reset, after a search and at the end.
        ("next_changed", "i4"),
        ("is_changed", "i4"),
    ],
    align=True,
)
_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
_NOBODY = -1


def new_nodes(count: int) -> Records:
    """Scratch for so many subthreads and trains in all. Each flow leaves it as it found it."""
    nodes = np.zeros(count, NODE)
    nodes["holder"] = nodes["pick"] = np.arange(len(nodes))
    return nodes


@kernel
def group_flow(
    network: Network,
    uses: Uses,
    space: Workspace,
    successors: Ints,
    nodes: Records,
    trains: Records,
    loosest: Record,
    lengths: Ints,
    legs: Ints,
) -> bool:
    """Serve the most priority at the least cost. `trains` come highest priority first.

    They all have the rates of `loosest`, which every arc suits. Writes each train's number of legs,
    and all legs in one array. Returns False if the workspace was too small.
    """
    subthreads = network.listed
    station_first = network.first_listed
    keys = space.keys
    items = space.items
    count, origin, destination = len(subthreads), loosest.origin, loosest.destination
    rates, due, changed, has_room = loosest, 0, UNSET, True
    for train in trains:
        due = max(due, last_arrival(train))
    prepare_stretches(network, space, loosest)
    to_go = space.distances[space.stretches[0].distances :]

    for newcomer in range(len(trains)):
        nodes[count + newcomer].pick = _NOBODY
        reached = UNSET
        size, picker, base, distance = 0, count + newcomer, 0.0, 0.0
        # Who ends up without a pick if no way to the destination opens: at first, the newcomer.
        ends_at, saving = picker, 0.0
        while True:
            if picker < count:
                first, stop = successors[picker, 0], successors[picker, 1]
                came_from = subthreads[picker].start
            else:
                first, stop, came_from = station_first[origin], station_first[origin + 1], -1
            # The last turn offers a subthread in use to itself, which puts it out of use.
            for turn in range(first, stop + (picker < count)):
                index = turn if turn < stop else picker
                leg, node = subthreads[index], nodes[index]
                if node.state == _SETTLED:
                    continue
                link = rates.running_rate * (leg.arrival - leg.departure) + rates.leg_rate
                if index == picker:
                    link = 0.0
                elif picker < count:
                    link += rates.dwell_rate * (leg.departure - subthreads[picker].arrival)
                else:
                    train = trains[picker - count]
                    if not allows(
                        passage_after(network, train, START, 0, False),
                        train.ready,
                        leg.departure,
                        network.arcs[leg.arc],
                    ):
                        continue
                    link += train.run_cost + wait_rate_of(train) * (leg.departure - train.ready)
                running = to_go[leg.end].least
                if (
                    running == UNREACHABLE
                    or leg.arrival + running > due
                    or leg.end in (origin, came_from)
                ):
                    continue
                estimate = base + link + rates.running_rate * running + node.surcharge
                if node.state == _UNSEEN:
                    number = (leg.arc + 0) << ARC_SHIFT | index
                    if not may_be_free(network, uses, number):
                        continue
                    node.next_reached, reached = reached, index
                elif estimate >= node.distance:
                    continue
                node.state, node.distance = _QUEUED, estimate
                node.reached_from, node.reached_cost = picker, link
                has_room &= size < len(keys)
                if has_room:
                    push(keys, items, size, estimate, index)
                    size += 1

            while size and nodes[items[0]].state == _SETTLED:
                drop_least(keys, items, size)
                size -= 1
            if size == 0:
                break
            index = items[0]
            node = nodes[index]
            node.state, distance, picker = _SETTLED, node.distance, node.holder
            if picker == index and subthreads[index].end == destination:
                ends_at = picker
                break
            left = rates.running_rate * to_go[subthreads[index].end].least
            base = distance - node.link_cost - left - node.surcharge
            equal = picker >= count and trains[picker - count].priority == trains[newcomer].priority
            if equal and base < saving:
                ends_at, saving = picker, base

        while reached != UNSET:
            node = nodes[reached]
            if node.state == _SETTLED:
                node.surcharge += distance - node.distance
                if not node.is_changed:
                    node.is_changed, node.next_changed, changed = 1, changed, reached
            node.state, reached = _UNSEEN, node.next_reached
        index, nodes[ends_at].pick = nodes[ends_at].pick, _NOBODY
        while index != _NOBODY:
            node = nodes[index]
            node.holder, node.link_cost = node.reached_from, node.reached_cost
            index, nodes[node.holder].pick = nodes[node.holder].pick, index

    written = 0
    for position in range(len(trains)):
        index, before = nodes[count + position].pick, written
        while index != _NOBODY:
            legs[written], written = (subthreads[index].arc + 0) << ARC_SHIFT | index, written + 1
            index = nodes[index].pick
        lengths[position] = written - before
    while changed != UNSET:
        node = nodes[changed]
        node.surcharge, node.link_cost, node.holder, node.pick = 0.0, 0.0, changed, changed
        node.is_changed, changed = 0, node.next_changed
    return has_room
