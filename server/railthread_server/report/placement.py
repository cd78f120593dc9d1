"""Where to draw each station: at its coordinates, or else where its neighbours suggest.

Places are complex numbers, x + iy. Stations without coordinates are placed by stress majorisation,
which makes distance on the page follow the number of edges between two stations. Only distances to
near neighbours and to a sample of pivots count, so the work grows linearly with the network.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from railthread.v1.problem_pb2 import Station

Places = NDArray[np.complex128]
Neighbours = Sequence[Sequence[int]]

_KILOMETRES_A_DEGREE = 111.2
_MOST_PIVOTS = 60
_MOST_SIBLINGS = 12
_ANCHORS_FOR_A_MAP = 4
_ROUNDS = 150


def place_stations(stations: Sequence[Station], edges: Sequence[tuple[int, int]]) -> Places:
    places = _project(stations)
    located = ~np.isnan(places)
    if located.all():
        return places
    edge_length = _usual_edge_length(places, edges)

    adrift: list[tuple[list[int], Places]] = []
    for members, neighbours in _components(len(stations), edges):
        if not located[members].any():
            adrift.append((members, _lay_out(neighbours, places[members]) * edge_length))
        elif not located[members].all():
            places[members] = _lay_out(neighbours, places[members] / edge_length) * edge_length
    _shelve(places, adrift, margin=edge_length)
    return places


def _project(stations: Sequence[Station]) -> Places:
    """Kilometres east and north, true to scale at the mean latitude. NaN without coordinates."""
    places = np.full(len(stations), np.nan, dtype=np.complex128)
    located = [number for number, station in enumerate(stations) if station.HasField("location")]
    if located:
        north = np.array([stations[number].location.latitude for number in located])
        east = np.array([stations[number].location.longitude for number in located])
        # Measured from one of the stations, so that a network may straddle the 180th meridian.
        east = (east - east[0] + 180) % 360 - 180
        places[located] = (
            east * np.cos(np.radians(north.mean())) + 1j * north
        ) * _KILOMETRES_A_DEGREE
    return places


def _usual_edge_length(places: Places, edges: Sequence[tuple[int, int]]) -> float:
    lengths = np.array([abs(places[a] - places[b]) for a, b in edges])
    if (lengths > 0).any():
        return float(np.median(lengths[lengths > 0]))
    known = places[~np.isnan(places)]
    extent = float(np.abs(known - known[0]).max()) if len(known) else 0.0
    return extent / float(np.sqrt(len(places))) or 1.0


def _components(
    count: int, edges: Sequence[tuple[int, int]]
) -> Iterator[tuple[list[int], Neighbours]]:
    """The stations of each connected part, and their neighbours as positions within that part."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    seen: set[int] = set()
    for station in range(count):
        if station not in seen:
            members = list(_hops_from(station, neighbours))
            seen.update(members)
            position = {member: number for number, member in enumerate(members)}
            yield members, [[position[other] for other in neighbours[one]] for one in members]


def _hops_from(start: int, neighbours: Neighbours) -> dict[int, int]:
    hops = {start: 0}
    queue = [start]
    for station in queue:
        for other in neighbours[station]:
            if other not in hops:
                hops[other] = hops[station] + 1
                queue.append(other)
    return hops


def _lay_out(neighbours: Neighbours, given: Places) -> Places:
    """Places for one connected part, with edges about 1 long. Those given do not move."""
    if len(given) <= 2 and np.isnan(given).all():
        return np.arange(len(given), dtype=np.complex128)
    free = np.isnan(given)
    pivots, hops = _choose_pivots(neighbours)
    places = _first_guess(hops) if free.all() else _spread_from(given, neighbours)
    # Stations with the same neighbours start on one spot, and could never part.
    places[free] += 0.1 * np.exp(2j * np.pi * np.random.default_rng(0).random(free.sum()))

    station, other, distance, weight = _stress_terms(neighbours, pivots, hops, free)
    total_weight = np.bincount(station, weight, len(places))[free]
    for _ in range(_ROUNDS):
        apart = places[station] - places[other]
        wish = weight * (places[other] + apart * (distance / np.maximum(np.abs(apart), 1e-9)))
        x, y = (np.bincount(station, part, len(places)) for part in (wish.real, wish.imag))
        # Part of the way only, or two neighbours would swap places for ever.
        places[free] += 0.8 * ((x + 1j * y)[free] / total_weight - places[free])
    return places


def _choose_pivots(neighbours: Neighbours) -> tuple[list[int], NDArray[np.float64]]:
    """Stations far from one another, and a row of hop counts for each."""
    pivots: list[int] = []
    hops = np.empty((min(len(neighbours), _MOST_PIVOTS), len(neighbours)))
    nearest = np.full(len(neighbours), np.inf)
    for row in hops:
        pivots.append(int(nearest.argmax()))
        reached = _hops_from(pivots[-1], neighbours)
        row[list(reached)] = list(reached.values())
        nearest = np.minimum(nearest, row)
    return pivots, hops


def _first_guess(hops: NDArray[np.float64]) -> Places:
    """Classical scaling on the pivots. The longer side of the network comes out horizontal."""
    squares = hops**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    _, strengths, axes = np.linalg.svd(centred, full_matrices=False)
    places = axes[0] * np.sqrt(strengths[0]) + 1j * axes[1] * np.sqrt(strengths[1])
    return np.asarray(places * hops.max() / np.ptp(places.real), dtype=np.complex128)


def _spread_from(given: Places, neighbours: Neighbours) -> Places:
    """Starts each free station on its nearest located one."""
    places = given.copy()
    queue = np.flatnonzero(~np.isnan(given)).tolist()
    for station in queue:
        for other in neighbours[station]:
            if np.isnan(places[other]):
                places[other] = places[station]
                queue.append(other)
    return places


def _stress_terms(
    neighbours: Neighbours, pivots: list[int], hops: NDArray[np.float64], free: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]:
    """Who wishes to be how far from whom, and how strongly."""
    near = []
    for one in np.flatnonzero(free).tolist():
        beyond = {far for next_ in neighbours[one] for far in neighbours[next_][:_MOST_SIBLINGS]}
        near += [(one, next_, 1) for next_ in neighbours[one]]
        near += [(one, far, 2) for far in sorted(beyond - {one, *neighbours[one]})]
    station, other, distance = np.array(near).T
    weight = 1 / distance**2

    # On a map, a count of edges says little about long distances, and real places hold the shape.
    if (~free).sum() < _ANCHORS_FOR_A_MAP:
        row, far_station = np.nonzero((hops > 2) & free)
        stations_a_pivot = len(neighbours) / len(pivots)
        far = hops[row, far_station]
        station = np.concatenate([station, far_station])
        other = np.concatenate([other, np.array(pivots)[row]])
        distance = np.concatenate([distance, far])
        weight = np.concatenate([weight, np.minimum(stations_a_pivot, far) / far**2])
    return station, other, distance, weight


def _shelve(places: Places, parts: list[tuple[list[int], Places]], margin: float) -> None:
    """Sets parts that nothing anchors in rows, largest first, below what is already placed."""
    placed = places[~np.isnan(places)]
    left, top, width = 0.0, 0.0, 0.0
    if len(placed):
        left, top, width = placed.real.min(), placed.imag.min() - margin, np.ptp(placed.real)
    area = sum((np.ptp(part.real) + margin) * (np.ptp(part.imag) + margin) for _, part in parts)
    width = max(width, np.sqrt(2 * area))

    x, bottom = left, top
    for members, part in sorted(parts, key=lambda entry: -len(entry[0])):
        if x > left and x + np.ptp(part.real) > left + width:
            x, top = left, bottom - margin
        places[members] = part + complex(x - part.real.min(), top - part.imag.max())
        x += np.ptp(part.real) + margin
        bottom = min(bottom, top - np.ptp(part.imag))
