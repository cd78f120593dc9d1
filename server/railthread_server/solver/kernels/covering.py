"""Lists every conflict among some legs. The LOAD records are as for cliques.py."""

from .arrays import ARC_SHIFT, UNSET, Ints, Network, Records
from .jit import kernel
from .legs import crossings_of, in_conflict


@kernel
def covering_cliques(
    network: Network, loads: Records, most_work: int, scratch: Ints, members: Ints
) -> int:
    """Cliques for any train that between them hold every conflicting pair of some distinct legs.

    Returns the number of their members, or UNSET beyond `most_work` steps or the room for them.
    A line of `members` has a position in `loads`, where its clique begins, and the line before it
    with that position. `scratch` has three lines as long as `loads`, all UNSET.
    """
    last_line, shares_with, rivals, written = scratch[0], scratch[1], scratch[2], 0
    for index in range(len(loads)):
        seed, count = loads[index], 0
        track = network.tracks[seed.track]
        for later in range(index + 1, len(loads)):
            is_too_late = loads[later].departure >= seed.arrival + track.reach
            if loads[later].track != seed.track or is_too_late:
                break
            most_work -= 1
            if in_conflict(track, seed, loads[later]):
                rivals[count], count = later, count + 1
        line = last_line[index]
        while line != UNSET:
            first = member = members[line, 1]
            while member < written and members[member, 1] == first:
                shares_with[members[member, 0]], member = index, member + 1
            most_work, line = most_work - (member - first), members[line, 2]
        for start in range(count):
            if most_work < 0 or written + count >= len(members):
                return UNSET
            if shares_with[rivals[start]] == index:
                continue
            first = written
            for turn in range(-1, count):
                rival, member = index if turn < 0 else rivals[(start + turn) % count], first
                while member < written and in_conflict(
                    track, loads[members[member, 0]], loads[rival]
                ):
                    member += 1
                most_work -= member - first
                if member == written:
                    members[written, 0] = rival
                    members[written, 1] = first
                    members[written, 2] = last_line[rival]
                    shares_with[rival], last_line[rival], written = index, written, written + 1
    return written


@kernel
def pair_crossing_legs(network: Network, loads: Records, first_load: Ints, pairs: Ints) -> int:
    """Count the pairs of loads whose moves are too close for two trains, and write those that fit.

    `first_load` says where each track's loads begin. A pair is a load, and another plus their
    number times its crossing.
    """
    count = 0
    for index in range(len(loads)):
        one = loads[index]
        arc = network.arcs[one.leg >> ARC_SHIFT]
        first_crossing, end = crossings_of(network.tracks[one.track], arc.start < arc.end)
        for number in range(first_crossing, end):
            crossing = network.crossings[number]
            time = one.arrival if crossing.is_arrival else one.departure
            reach, track = crossing.margin + crossing.buffer, crossing.other_track
            for position in range(first_load[track], first_load[track + 1]):
                other = loads[position]
                if other.departure >= time + reach:
                    break
                later = (other.arrival if crossing.other_is_arrival else other.departure) - time
                if 0 <= later < reach and other.start == crossing.other_start:
                    if count < pairs.shape[1]:
                        pairs[0, count], pairs[1, count] = index, position + len(loads) * number
                    count += 1
    return count
