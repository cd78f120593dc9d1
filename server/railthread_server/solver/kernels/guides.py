"""Lower bounds on the rest of a journey, from running times alone, which steer the route search.

A *guide* has each station's distance to the end of a stretch. It knows that a train never turns
straight back, which rules out every branch line that leads nowhere. Guides are kept for the next
search of the same train, until the workspace is full.
"""

from .arrays import AT_REST, PASSING, UNLIMITED, UNSET, Network, Record
from .heap import drop_least, push
from .jit import inline, inner
from .passage import passage_at_stop
from .rules import last_arrival, suits
from .workspace import Workspace

UNREACHABLE = (1 << 31) - 1
_FARTHEST = UNREACHABLE - 1  # Longer times count as this, which is still a lower bound.
# Stations so many times as far from the target as the origin all count as equally far.
_REACH = 1.25
_ANY_CLASS = -2


@inner
def _measure_distances(
    network: Network,
    space: Workspace,
    train: Record,
    stretch: int,
    origin: int,
    target: int,
    first: int,
) -> None:
    """Dijkstra's algorithm, which settles each station twice: by its best neighbour and another."""
    distances = space.distances[first : first + len(network.stations)]
    keys = space.keys
    items = space.items
    for each in distances:
        each.least = each.otherwise = each.legs = UNREACHABLE
    steps = space.search[0].least_guide_steps
    keys[0], items[0], size, radius = 0.0, UNSET, 1, UNLIMITED
    while size and (keys[0] <= radius or steps > 0):
        time, station, by = int(keys[0]), target, UNSET
        if items[0] != UNSET:
            station, by = network.arcs[items[0]].start, network.arcs[items[0]].end
        drop_least(keys, items, size)
        size, steps, own = size - 1, steps - 1, distances[station]
        is_best = own.least == UNREACHABLE
        if is_best:
            own.least, own.by = time, by
            radius = int(_REACH * time) if station == origin else radius
        elif own.otherwise == UNREACHABLE and by != own.by:
            own.otherwise = time
        else:
            continue
        for entry in range(network.first_arriving[station], network.first_arriving[station + 1]):
            arc = network.arcs[network.arriving[entry]]
            # The quickest way passes every station before the target.
            is_open = arc.starts & PASSING and arc.ends & (
                AT_REST if station == target else PASSING
            )
            if not is_open or arc.start == target or distances[arc.start].otherwise != UNREACHABLE:
                continue
            if (arc.start != own.by) == is_best and suits(network, train, stretch, arc):
                push(
                    keys,
                    items,
                    size,
                    float(min(time + arc.running, _FARTHEST)),
                    network.arriving[entry],
                )
                size += 1
    farthest = int(keys[0]) if size else UNREACHABLE

    # The fewest legs, by a breadth-first search as far as the origin.
    items[0], distances[target].legs, done, count = target, 0, 0, 1
    while done < count and (distances[origin].legs == UNREACHABLE or steps > 0):
        station, done = items[done], done + 1
        for entry in range(network.first_arriving[station], network.first_arriving[station + 1]):
            start = network.arcs[network.arriving[entry]].start
            if distances[start].legs == UNREACHABLE:
                distances[start].legs, items[count] = distances[station].legs + 1, start
                count += 1
    most_legs = distances[items[count - 1]].legs
    for each in distances:
        each.least, each.otherwise = min(each.least, farthest), min(each.otherwise, farthest)
        each.legs = min(each.legs, most_legs)


@inner
def _guide_for(network: Network, space: Workspace, train: Record, stretch: int, target: int) -> int:
    """Where the distances for a stretch begin. They are measured unless they are still there."""
    origin, length, mass = train.origin, train.length, train.mass
    if stretch:
        stop = network.stops[train.first_stop + stretch - 1]
        origin, length, mass = stop.station, stop.length, stop.mass
    train_class = _ANY_CLASS if train.any_class else train.train_class
    number = space.stations[target].first_guide + 0
    while number:
        guide = space.guides[number - 1]
        is_alike = guide.origin == origin and guide.train_class == train_class
        is_alike &= guide.length == length and guide.length_cut == train.length_cut
        if is_alike and guide.mass == mass and guide.mass_cut == train.mass_cut:
            return int((number - 1) * len(network.stations))
        number = guide.next
    number = space.search[0].guides
    guide = space.guides[number]
    guide.origin, guide.train_class, guide.length, guide.mass = origin, train_class, length, mass
    guide.length_cut, guide.mass_cut = train.length_cut, train.mass_cut
    guide.next = space.stations[target].first_guide
    space.search[0].guides = space.stations[target].first_guide = number + 1
    _measure_distances(
        network, space, train, stretch, origin, target, number * len(network.stations)
    )
    return int(number * len(network.stations))


@inner
def prepare_stretches(network: Network, space: Workspace, train: Record) -> bool:
    """Fill `space.stretches`, from the last to the first. Return whether each can be run at all."""
    if space.search[0].guides + train.stop_count >= len(space.guides):
        space.search[0].guides = 0
        for mark in space.stations:
            mark.first_guide = 0
    time, cost, legs, target = 0, 0.0, 0, train.destination
    due, earliest_finish = last_arrival(train), train.earliest_arrival
    for number in range(train.stop_count, -1, -1):
        stretch = space.stretches[number]
        stretch.distances = _guide_for(network, space, train, number, target)
        stretch.time_after, stretch.cost_after, stretch.legs_after = time, cost, legs
        stretch.due, stretch.earliest_finish = due, earliest_finish
        if number:
            stop = network.stops[train.first_stop + number - 1]
            passage = passage_at_stop(train, stop, UNSET, False)
            distance = space.distances[stretch.distances + stop.station]
            if distance.least == UNREACHABLE:
                return False
            dwell = 0 if passage.may_run_through else passage.least_stand
            earliest_finish = max(
                earliest_finish, passage.earliest_departure + distance.least + time
            )
            due = min(passage.latest_arrival, due - distance.least - dwell)
            cost += train.running_rate * distance.least + train.dwell_rate * dwell
            time, legs, target = time + distance.least + dwell, legs + distance.legs, stop.station
    return True


@inline
def distance_after(
    space: Workspace, train: Record, stretch: Record, arc: Record
) -> tuple[int, int]:
    """The least running time and the fewest legs from an arc's end to the end of a stretch."""
    distance = space.distances[stretch.distances + arc.end]
    would_turn_back = distance.by == arc.start and not train.may_repeat
    return int(distance.otherwise if would_turn_back else distance.least), int(distance.legs)
