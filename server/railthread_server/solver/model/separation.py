"""Finds the rows that routes overuse: cliques on tracks, crossing moves, and moments in rooms."""

import copy
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ..kernels import cliques, covering
from ..kernels.arrays import ANY, ARC_SHIFT, BEGUN, COMMITTED, UNSET, Flags, Floats, Ints, Records
from ..kernels.cliques import LOAD, SPAN
from .instance import Instance
from .occupancy import Occupancy
from .routes import Routes, offsets, pairs_from, ranges
from .rows import NO_ROWS, Rows, places_left, rows_for_any

_MOST_MEMBERS = 4_000_000  # Of the cliques for one MILP.
_MOST_CROSSINGS = 200_000  # Pairs of legs, for one MILP.
_MOST_SUBSETS = 100  # Of the trains under way in one room, for one MILP.


class Packing(NamedTuple):
    """Pairs of a route and a row that it is in, and how many trains each row can take."""

    route: Ints
    row: Ints
    capacities: Ints


def violated_rows(
    instance: Instance,
    occupancy: Occupancy,
    routes: Routes,
    values: Floats,
    known: Rows,
    margin: float,
) -> Rows:
    """New rows that some values of routes overuse by more than `margin`.

    The search is a heuristic, but it misses nothing where the values are whole.
    """
    rows = _violated_cliques(instance, routes, values, known, margin)
    others = _overfull_moments(instance, occupancy, routes, values, margin, subsets=1) or NO_ROWS
    others += _violated_crossings(instance, routes, values, margin)
    return rows + others[~np.isin(others.fingerprint, known.fingerprint)] if others else rows


def packing_of(instance: Instance, occupancy: Occupancy, routes: Routes) -> Packing | None:
    """Rows that hold every conflict among some routes, or None if there are too many."""
    moments = _overfull_moments(instance, occupancy, routes, np.ones(len(routes)), 0, _MOST_SUBSETS)
    rows = covering_cliques(instance, routes.leg)
    if rows is None or moments is None:
        return None
    if len(instance.network.crossings):
        loads = _distinct_legs(instance, routes.leg, _with_crossings(instance))
        one, other, _ = _crossing_pairs(instance, loads)
        if len(one) > _MOST_CROSSINGS:
            return None
        one, other = one[one != other], other[one != other]
        rows += rows_for_any(2 * np.arange(len(one) + 1), loads["leg"][np.c_[one, other].ravel()])
    # Here a route counts once however often it is in a row, so no train needs rows of its own.
    alike = copy.copy(instance)
    alike.trains = instance.trains.copy()
    alike.trains["pays_alone"] = 0
    (route, row), (staying, moment) = rows.used_by(alike, routes), moments.used_by(instance, routes)
    pairs = np.unique(np.r_[row, len(rows) + moment] * len(routes) + np.r_[route, staying])
    capacities = (rows + moments).capacities(instance, occupancy).astype(np.int64)
    return Packing(pairs % max(len(routes), 1), pairs // max(len(routes), 1), capacities)


def covering_cliques(instance: Instance, legs: Ints) -> Rows | None:
    """Cliques of single legs that hold every conflict on a track, or None if there are too many."""
    loads = _distinct_legs(instance, legs, instance.network.tracks["is_contested"])
    members, scratch = np.empty((_MOST_MEMBERS, 3), np.int64), np.full((3, len(loads)), UNSET)
    count = covering.covering_cliques(
        instance.network, loads, instance.parameters.max_cover_work, scratch, members
    )
    if count == UNSET:
        return None
    return rows_for_any(
        np.r_[np.unique(members[:count, 1]), count], loads["leg"][members[:count, 0]]
    )


def _with_crossings(instance: Instance) -> Flags:
    tracks = instance.network.tracks
    has_any: Flags = tracks["end_of_crossings"] > tracks["first_crossing"]
    return has_any


def _distinct_legs(instance: Instance, legs: Ints, wanted: Flags) -> Records:
    legs = np.unique(legs)
    return _loads(instance, legs, np.full((2, len(legs)), ANY), np.ones(len(legs)), wanted)


def _loads(instance: Instance, legs: Ints, payers: Ints, values: Floats, wanted: Flags) -> Records:
    """A LOAD for each distinct leg and payer on the `wanted` tracks.

    `payers` has a line of trains and one of stretches.
    """
    network, (trains, stretches) = instance.network, payers
    tracks = network.arcs["track"][legs >> ARC_SHIFT]
    kept = np.flatnonzero(wanted[tracks])
    legs, payers = legs[kept], trains[kept] * instance.most_stretches + stretches[kept]
    records = instance.catalogue.records(legs)
    times = tracks[kept].astype(np.int64) << ARC_SHIFT | records["departure"]
    order = np.lexsort((payers, legs, times))
    is_new = (np.diff(legs[order], prepend=UNSET) != 0) | (np.diff(payers[order], prepend=0) != 0)
    loads, first = np.empty(np.count_nonzero(is_new), LOAD), order[is_new]
    loads["load"] = np.bincount(np.cumsum(is_new) - 1, values[kept[order]])
    loads["leg"], loads["track"] = legs[first], times[first] >> ARC_SHIFT
    loads["train"], loads["stretch"] = trains[kept[first]], stretches[kept[first]]
    for name in "departure", "arrival", "start":
        loads[name] = records[name][first]
    return loads


def _violated_cliques(
    instance: Instance, routes: Routes, values: Floats, known: Rows, margin: float
) -> Rows:
    """Those with more load than 1, and than the `known` ones nearby."""
    if not instance.catalogue.has_conflicts:
        return NO_ROWS
    trains = routes.train[routes.route_of_leg]
    payers = np.where(instance.has_own_cliques[trains], [trains, instance.stretches(routes)], ANY)
    loads = _loads(
        instance,
        routes.leg,
        payers,
        values[routes.route_of_leg],
        instance.network.tracks["is_contested"],
    )
    spans, scratch = np.empty(4 * len(loads), SPAN), instance.catalogue.scratch.cliques
    given = instance.network, instance.trains, loads, instance.catalogue.tick, scratch
    cliques.set_floors(instance.trains, known.tolls, loads, margin, np.zeros(len(known)))
    while (count := cliques.violated_cliques(*given, np.empty(len(loads)), spans)) > len(spans):
        spans = np.empty(count, SPAN)
    *columns, row = spans[:count].view(np.int64).reshape(-1, len(SPAN.descr)).T.copy()
    return Rows(offsets(np.bincount(row)), *columns)


def _crossing_pairs(instance: Instance, loads: Records) -> tuple[Ints, Ints, Ints]:
    """Pairs of loads whose moves are too close, the earlier move first, and their crossing."""
    first = np.searchsorted(loads["track"], np.arange(len(instance.network.tracks) + 1))
    one, other = pairs_from(
        covering.pair_crossing_legs, instance.network, loads, first, guess=len(loads)
    )
    return one, other % max(len(loads), 1), other // max(len(loads), 1)


def _violated_crossings(instance: Instance, routes: Routes, values: Floats, margin: float) -> Rows:
    """Rows for two trains, of which only one can make its move within some margin's time."""
    network = instance.network
    if not len(network.crossings):
        return NO_ROWS
    payers = np.array([routes.train[routes.route_of_leg], instance.stretches(routes)])
    loads = _loads(
        instance, routes.leg, payers, values[routes.route_of_leg], _with_crossings(instance)
    )
    one, other, number = _crossing_pairs(instance, loads)
    # The heaviest pair of legs stands for all of the same two trains.
    order = np.argsort(-loads["load"][one] - loads["load"][other], kind="stable")
    order = order[loads["train"][one[order]] != loads["train"][other[order]]]
    keys = np.c_[loads["train"][one], loads["train"][other], number][order]
    chosen = order[np.unique(keys, axis=0, return_index=True)[1]]
    crossings, sides = network.crossings[number[chosen]], loads[np.c_[one, other][chosen].ravel()]
    arrives = np.c_[crossings["is_arrival"], crossings["other_is_arrival"]].ravel()
    times = np.where(arrives, sides["arrival"], sides["departure"])
    length = crossings["margin"] + crossings["buffer"]
    begins = np.repeat((times[::2] + times[1::2] - length) // 2 + 1, 2)

    # Each side has its own leg, and the members of every series in its direction on its track.
    side, arc = ranges(
        network.first_arc[sides["start"]], np.diff(network.first_arc)[sides["start"]]
    )
    arcs = network.arcs[arc]
    step, first = np.maximum(arcs["interval"], 1), begins[side] - arcs["running"] * arrives[side]
    last = np.minimum(first + length[side // 2] - 1, arcs["last_departure"])
    first = np.maximum(first, arcs["first_departure"])
    first = first + (arcs["first_departure"] - first) % step
    last = last - (last - arcs["first_departure"]) % step
    is_member = (arcs["interval"] > 0) & (arcs["track"] == sides["track"][side]) & (first <= last)
    is_listed = (arcs["interval"] == 0) & (arc == sides["leg"][side] >> ARC_SHIFT)
    low, high = (
        np.where(is_listed, sides["leg"][side], arc << ARC_SHIFT | each)[is_member | is_listed]
        for each in (first, last)
    )
    side = side[is_member | is_listed]
    trains, stretches = (sides[name][side].astype(np.int64) for name in ("train", "stretch"))
    rows = Rows(offsets(np.bincount(side // 2)), low, high, trains, stretches)
    route, row = rows.used_by(instance, routes)
    return rows[np.bincount(row, values[route], len(rows)) > 1 + margin]


def _keys(instance: Instance, stays: Records, end: str) -> Ints:
    rooms = stays["place"].astype(np.int64) + len(instance.network.arcs)
    keys: Ints = rooms << ARC_SHIFT | np.maximum(stays[end], 0)
    return keys


def _overfull_moments(
    instance: Instance,
    occupancy: Occupancy,
    routes: Routes,
    values: Floats,
    margin: float,
    subsets: int,
) -> Rows | None:
    """The rows for the fullest moments at which routes overfill a room.

    Trains under way may do that among themselves. So a row counts only as many of them as there are
    places: the heaviest, or with more `subsets` every choice. None if there are more than that.
    """
    if not instance.catalogue.has_places:
        return NO_ROWS
    uses, first = instance.uses(routes)
    is_stay = np.flatnonzero(uses["place"] < len(instance.network.rooms))
    stays, values = uses.take(is_stay), np.repeat(values, np.diff(first))[is_stay]
    held = occupancy.listed(np.unique(stays["place"]))
    low, high, held_low, held_high = (
        _keys(instance, each, end) for each in (stays, held) for end in ("start", "end")
    )
    starts, ends = np.unique(np.r_[low, held_low]), np.unique(np.r_[high, held_high])
    moments = starts[np.diff(np.searchsorted(ends, starts, "right"), append=len(ends) + 1) > 0]
    order = np.argsort(changes := np.r_[low, high])
    totals = np.r_[0, np.cumsum(np.r_[values, -values][order])]
    load = totals[np.searchsorted(changes[order], moments, "right")]
    moments, load = moments[load > margin], load[load > margin]
    left, is_binding = places_left(instance, occupancy, moments)
    overfull = np.flatnonzero(load > left + margin)
    named = np.flatnonzero(
        (stays["stretch"] == BEGUN) | (instance.trains["pays_alone"][stays["owner"]] > 0)
    )
    if not len(named):
        return rows_for_any(np.arange(len(overfull) + 1), moments[overfull])

    rows, is_committed = NO_ROWS, held["cause"] == COMMITTED
    for moment, places, counts_all in zip(
        moments[overfull], left[overfull], is_binding[overfull], strict=True
    ):
        counted_already = held["owner"][is_committed & (held_low <= moment) & (moment < held_high)]
        there = named[(low[named] <= moment) & (moment < high[named])]
        there = there[~np.isin(stays["owner"][there], counted_already)]
        payers = _heaviest_payers(stays.take(there), values[there], one_each=subsets == 1)
        begun = [payer for payer in payers if payer[1] == BEGUN]
        size = len(begun) if counts_all else min(int(places), len(begun))
        if len(choices := list(islice(combinations(begun, size), subsets + 1))) > subsets > 1:
            return None
        for counted in choices[:subsets]:
            spans = [(ANY, ANY), *sorted({*payers} - {*begun} | {*counted})]
            keys = np.full(len(spans), moment)
            rows += Rows(np.array([0, len(spans)]), keys, keys, *np.array(spans).T.copy())
    return rows


def _heaviest_payers(stays: Records, values: Floats, *, one_each: bool) -> list[tuple[int, int]]:
    """The trains and stretches of some stays, heaviest first, perhaps only one of each train."""
    weights: dict[tuple[int, int], float] = {}
    for payer, value in zip(stays[["owner", "stretch"]].tolist(), values.tolist(), strict=True):
        weights[payer] = weights.get(payer, 0.0) + value
    payers = sorted(weights, key=lambda payer: -weights[payer])
    heaviest = dict(reversed(payers))
    return [each for each in payers if not one_each or heaviest[each[0]] == each[1]]
