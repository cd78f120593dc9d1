from itertools import combinations, pairwise

import numpy as np
import pytest

from railthread.v1.problem_pb2 import Location, Station
from railthread_server.report.placement import place_stations
from tests.problems import stored


def stations(count, located=None):
    places = {n: Location(latitude=y, longitude=x) for n, (y, x) in (located or {}).items()}
    return [Station(id=str(number), location=places.get(number)) for number in range(count)]


def grid(side):
    across = [(n, n + 1) for n in range(side * side) if (n + 1) % side]
    return across + [(n, n + side) for n in range(side * side - side)]


def closest_pair(places):
    apart = np.abs(places[:, None] - places)
    return apart[np.triu_indices(len(places), 1)].min()


def crossings(places, edges):
    def side(a, b, c):
        return ((places[b] - places[a]).conjugate() * (places[c] - places[a])).imag

    return sum(
        side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
        for (a, b), (c, d) in combinations(edges, 2)
        if len({a, b, c, d}) == 4
    )


def test_coordinates_are_drawn_to_scale_with_north_up():
    here, east, north = place_stations(stations(3, {0: (60, 10), 1: (60, 12), 2: (61, 10)}), [])
    assert east - here == pytest.approx(111, rel=0.02)
    assert north - here == pytest.approx(111j, rel=0.02)


def test_a_line_across_the_date_line_stays_short():
    west, east = place_stations(stations(2, {0: (0, 179.5), 1: (0, -179.5)}), [(0, 1)])
    assert east - west == pytest.approx(111, rel=0.02)


def test_a_grid_without_coordinates_unfolds():
    places = place_stations(stations(144), grid(12))
    assert crossings(places, grid(12)) == 0
    assert closest_pair(places) > 0.7


def test_the_papers_network_is_legible_and_always_the_same():
    network = stored("paper.json").network
    number = {station.id: n for n, station in enumerate(network.stations)}
    edges = sorted({(number[t.station_a], number[t.station_b]) for t in network.tracks})
    places = place_stations(network.stations, edges)
    assert closest_pair(places) > 0.4
    assert crossings(places, edges) <= 3
    assert (places == place_stations(network.stations, edges)).all()


def test_stations_without_coordinates_fall_between_their_located_neighbours():
    known = {0: (0, 0), 1: (0, 0.1), 4: (0, 0.4)}
    places = place_stations(stations(5, known), list(pairwise(range(5))))
    assert places[[0, 1, 4]] == pytest.approx([0, 11.12, 44.48])
    assert places[2:4] == pytest.approx([22.24, 33.36], abs=3)


@pytest.mark.parametrize("located", [{}, {0: (50, 8)}, {0: (50, 8), 9: (51, 9), 15: (50, 9)}])
def test_leaves_islands_and_lone_stations_do_not_cover_one_another(located):
    star = [(0, leaf) for leaf in range(1, 7)]
    edges = [*star, (7, 8), (8, 9), (7, 9), (10, 11), (12, 13), (13, 14)]
    places = place_stations(stations(18, located), edges)
    usual = np.median([abs(places[a] - places[b]) for a, b in edges])
    assert closest_pair(places) > usual / 4
