"""The best plan in which each train has its route of either of two plans.

A train can change over only if all trains that are in the way of its new route do so too. The best
such set is a maximum-weight closure, which one minimum cut finds (Picard, 1976).
"""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from ..model.instance import Instance
from ..model.routes import Routes

_TOTAL_CAPACITY = 2.0**60  # The gains are scaled to whole numbers that add up to this.


def recombine(instance: Instance, plan: Routes, other: Routes, drop_weight: float) -> Routes:
    """`plan`, but with the routes of `other` wherever those are no worse."""
    old, new = plan.unless_in(other), other.unless_in(plan)
    if not len(new):
        return plan
    trains, node = np.unique(np.concatenate([old.train, new.train]), return_inverse=True)
    signs = np.repeat([-1.0, 1.0], [len(old), len(new)])
    costs = np.concatenate([instance.ranking_cost(old), instance.ranking_cost(new)])
    gains = drop_weight * np.bincount(node, signs) * instance.priority[trains]
    gains += instance.search_rates.tolerance / len(trains) - np.bincount(node, signs * costs)
    capacities = (np.abs(gains) * (_TOTAL_CAPACITY / np.abs(gains).sum())).astype(np.int64)

    route, blocker = instance.clashes(new, old)
    count = len(trains)
    needs = np.unique(node[len(old) + route] * count + np.searchsorted(trains, blocker))
    network, nodes, source, sink = SimpleMaxFlow(), np.arange(count), count, count + 1
    network.add_arcs_with_capacity(
        np.concatenate([np.where(gains > 0, source, nodes), needs // count, [source]]),
        np.concatenate([np.where(gains > 0, nodes, sink), needs % count, [sink]]),
        np.concatenate([capacities, np.full(len(needs), 2 * int(_TOTAL_CAPACITY)), [0]]),
    )
    network.solve(source, sink)
    changing = trains[[each for each in network.get_source_side_min_cut() if each != source]]
    return plan.without_trains(changing) + new.of_trains(changing) if len(changing) else plan
