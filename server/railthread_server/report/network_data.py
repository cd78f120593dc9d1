"""Collects the stations and edges that the page draws, with their places and tracks."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain

from railthread.v1.problem_pb2 import Line, Move, Problem, Station, Subthread, SubthreadSeries
from railthread_server.report.encoder import Json, via_stations
from railthread_server.report.placement import place_stations
from railthread_server.rules.layout import Layout, Track, WayName

# By station and group, then by neighbour and track.
_Served = defaultdict[tuple[str, int | None], dict[tuple[str, str], Json]]


def ways_in_use(problem: Problem, subthreads: Iterable[Subthread]) -> list[WayName]:
    """Return the distinct ways of the subthreads and of the problem's series and fixed trains."""
    legs: Iterable[Subthread | SubthreadSeries] = chain(
        subthreads, problem.series, *(train.legs for train in problem.fixed_trains)
    )
    return list(dict.fromkeys((leg.from_station, leg.to_station, leg.track) for leg in legs))


def all_stations(
    problem: Problem, ways: Iterable[WayName], old_legs: Iterable[Subthread]
) -> list[Station]:
    """Return the listed stations, then those that are only mentioned."""
    mentioned = [end for t in problem.network.tracks for end in (t.station_a, t.station_b)]
    mentioned += [end for way in ways for end in way[:2]]
    mentioned += [end for leg in old_legs for end in (leg.from_station, leg.to_station)]
    mentioned += [end for p in problem.possessions for end in (p.station_a, p.station_b)]
    for train in problem.trains:
        mentioned += [train.origin, *via_stations(train), train.destination]
    listed = {station.id for station in problem.network.stations}
    inferred = [Station(id=name) for name in dict.fromkeys(mentioned) if name not in listed]
    return [*problem.network.stations, *inferred]


def network_data(
    problem: Problem,
    stations: Sequence[Station],
    ways: Collection[WayName],
    number: Mapping[str, int],
) -> Json:
    """Return the page's "stations" and "edges". `number` gives each station's position."""
    listed_tracks = {
        (track.station_a, track.station_b, track.name) for track in problem.network.tracks
    }
    track_names: defaultdict[tuple[int, int], set[str]] = defaultdict(set)
    for start, end, track in chain(listed_tracks, ways):
        track_names[min(number[start], number[end]), max(number[start], number[end])].add(track)
    edges = sorted(track_names)
    layout, used = Layout(problem), set(ways)

    def edge_row(a: int, b: int) -> Json:
        start, end, names = stations[a].id, stations[b].id, sorted(track_names[a, b] - {""})
        directions = {(start, end, *names), (end, start, *names)}
        return {
            "a": a,
            "b": b,
            "tracks": [_track_row(layout[start, end, name].track) for name in names],
            # An inferred track that is used in one direction may be half of a double line.
            "isSingle": len(names) == 1
            and (bool(directions & listed_tracks) or directions <= used),
        }

    served = _lines_served(layout, ways, number)
    places = place_stations(stations, edges).tolist()
    return {
        "listsTracks": bool(listed_tracks),
        "stations": [
            _station_row(station, place) | _station_rules(station, served, number)
            for station, place in zip(stations, places, strict=True)
        ],
        "edges": [edge_row(a, b) for a, b in edges],
    }


def _track_row(track: Track) -> Json:
    return {
        "name": track.name,
        "headway": track.headway,
        "clearance": track.clearance,
        "isAbsoluteBlock": track.absolute_block,
    }


def _lines_served(layout: Layout, ways: Iterable[WayName], number: Mapping[str, int]) -> _Served:
    """Return the lines in use that lead to each group, so that the page need not know the rule."""
    served: _Served = defaultdict(dict)
    for start, end, track in ways:
        _, leaving, arriving = layout[start, end, track]
        for (room, _), neighbour in (leaving, end), (arriving, start):
            if room:
                line = {"station": number[neighbour], "track": track}
                served[room.station, room.group][neighbour, track] = line
    return served


def _station_rules(station: Station, served: _Served, number: Mapping[str, int]) -> Json:
    def line(source: Line | Move) -> Json:
        return {"station": number[source.station], "track": source.track}

    return {
        "groups": [
            {
                "count": group.count,
                "lines": [line(each) for each in group.lines],
                "serves": list(served[station.id, index].values()),
            }
            for index, group in enumerate(station.track_groups)
        ],
        "areTracksInferred": station.tracks_inferred and bool(station.track_groups),
        "reoccupation": station.reoccupation_time.seconds,
        "crossings": [
            {
                "moves": [line(m) | {"isArriving": m.arriving} for m in (pair.first, pair.second)],
                "margin": pair.margin.seconds,
            }
            for pair in station.crossing_moves
        ],
        "turns": [
            {
                "from": number[turn.from_station],
                "to": number[turn.to_station],
                "minDwell": turn.min_dwell.seconds,
                "isForbidden": turn.forbidden,
            }
            for turn in station.turns
        ],
    }


def _station_row(station: Station, place: complex) -> Json:
    has_limit = station.HasField("max_standing_trains")
    return {
        "id": station.id,
        "name": station.name or station.id,
        "x": round(place.real, 3),
        "y": round(place.imag, 3),
        "located": station.HasField("location"),
        "maxStanding": station.max_standing_trains if has_limit else None,
        "maxStandingLength": station.max_standing_length_metres or 0,
    }
