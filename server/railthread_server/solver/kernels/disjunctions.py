"""The rules that some times of tasks break, each as *choices* of which one must hold.

A *hold* is a task on its track, or a stay in a room. It starts and ends some time after a task.
"""

from dataclasses import dataclass

from .arrays import UNLIMITED, Ints, Network, Record, Records, layout
from .bundle import Bundle
from .jit import inline, inner
from .legs import conflicting_departures, crossings_of
from .occupancy import Uses
from .precedences import Schedule, impose

HOLD = layout(start_task="i4", end_task="i4", start_shift="i8", end_shift="i8", owner="i8")
# A precedence. On a track, its lag is worked out afresh for each leg that the two trains share.
CHOICE = layout(
    source="i4",
    target="i4",
    lag="i8",
    is_on_track="i8",
    cost="f8",
    bound="f8",
    first_delay="i4",
    end_of_delays="i4",
)
DISJUNCTION = layout(first="i8", end="i8", gain="f8")  # Its part of Conflicts.choices.
_HOLD_WORK = 2  # In the route search's units.


@dataclass(frozen=True, eq=False)
class Conflicts(Bundle):
    places: Ints  # Those that tasks use.
    first_hold: Ints  # By place.
    holds: Records
    order: Ints  # The holds of each place, by their start when they were last sorted.
    disjunctions: Records
    choices: Records
    crowd: Ints


@inline
def _start(schedule: Schedule, hold: Record) -> int:
    return int(schedule.tasks[hold.start_task].time + hold.start_shift)


@inline
def _end(schedule: Schedule, hold: Record) -> int:
    return int(schedule.tasks[hold.end_task].time + hold.end_shift)


@inner
def sort_holds(schedule: Schedule, conflicts: Conflicts, place: int) -> tuple[int, int]:
    """Sort by insertion, since few have moved. Return the place's part of the order."""
    first, end, order = (
        conflicts.first_hold[place],
        conflicts.first_hold[place + 1],
        conflicts.order,
    )
    latest = -UNLIMITED
    for position in range(first, end):
        hold, hole = order[position], position
        start = _start(schedule, conflicts.holds[hold])
        while (
            start < latest
            and hole > first
            and _start(schedule, conflicts.holds[order[hole - 1]]) > start
        ):
            order[hole], hole = order[hole - 1], hole - 1
        order[hole], latest = hold, max(latest, start)
    schedule.state[0].work += _HOLD_WORK * (end - first)
    return first, end


@inline
def lag_on_track(network: Network, first: Record, second: Record) -> int:
    """How long after one task another on its track can leave."""
    arc, other = network.arcs[first.arc], network.arcs[second.arc]
    track = network.tracks[arc.track]
    return conflicting_departures(
        track,
        (0, first.running),
        arc.start != other.start,
        second.running,
        track.buffer,
        track.buffer,
    )[1]


@inner
def _next_pair(
    network: Network, schedule: Schedule, one: int, other: int, step: int
) -> tuple[int, int]:
    """Two trains' tasks on the next track or the last, if `one` must go first there too, or 0."""
    is_opposite = (
        network.arcs[schedule.tasks[one].arc].start != network.arcs[schedule.tasks[other].arc].start
    )
    pair = one + step, other - step if is_opposite else other + step
    return (
        pair
        if _keep_order(
            network, schedule, min(one, pair[0]), min(other, pair[1]), is_opposite, step < 0
        )
        else (0, 0)
    )


@inline
def _keep_order(
    network: Network, schedule: Schedule, one: int, other: int, is_opposite: bool, is_behind: bool
) -> bool:
    """Whether two trains that come to a station by two tasks cannot change their order there.

    In one direction `one` goes first, after the station if `is_behind` and otherwise before it.
    """
    first, second = schedule.tasks[one], schedule.tasks[other]
    if not one or not other or first.is_last or second.is_last:
        return False
    track = network.arcs[first.arc].track
    onward = network.arcs[schedule.tasks[one + 1].arc].track
    others = network.arcs[second.arc].track, network.arcs[schedule.tasks[other + 1].arc].track
    if others != ((onward, track) if is_opposite else (track, onward)):
        return False
    group = first.arrival_group
    if group >= 0 and group == second.arrival_group and network.rooms[group].count == 1:
        return True
    if not is_opposite:
        return not (second if is_behind else first).longest_dwell
    takes_time = network.tracks[track].clearance + network.tracks[track].buffer > 0
    return takes_time and not first.longest_dwell and not second.longest_dwell


@inner
def choose(network: Network, uses: Uses, schedule: Schedule, choice: Record) -> bool:
    """Impose a choice. An order on a track holds for as far as the two trains cannot change it."""
    tasks, source, target, lag = schedule.tasks, choice.source + 0, choice.target + 0, choice.lag
    for step in range(-1, 2 if choice.is_on_track else -1, 2):
        one, other = _next_pair(network, schedule, choice.source + 0, choice.target + 0, step)
        while one:  # The precedence that is furthest from holding mostly implies the others.
            own_lag = lag_on_track(network, tasks[one], tasks[other])
            if (
                tasks[one].time + own_lag - tasks[other].time
                > tasks[source].time + lag - tasks[target].time
            ):
                source, target, lag = one, other, own_lag
            one, other = _next_pair(network, schedule, one, other, step)
    return impose(network, uses, schedule, source, target, lag)


@inline
def _overlap(network: Network, one: Record, other: Record) -> bool:
    """Whether two tasks on one track conflict."""
    ahead = other.time - one.time
    return bool(-lag_on_track(network, other, one) < ahead < lag_on_track(network, one, other))


@inner
def _add_choice(
    conflicts: Conflicts, count: int, source: int, target: int, lag: int, is_on_track: int
) -> None:
    """Add to the disjunction after so many."""
    own = conflicts.disjunctions[count]
    choice, own.end = conflicts.choices[own.end], own.end + 1
    choice.source, choice.target, choice.lag, choice.is_on_track = source, target, lag, is_on_track


@inner
def _begin(conflicts: Conflicts, count: int, choices: int) -> bool:
    """Begin a disjunction after so many, if there is room for it."""
    first = conflicts.disjunctions[count - 1].end if count else 0
    if count == len(conflicts.disjunctions) or first + choices > len(conflicts.choices):
        return False
    conflicts.disjunctions[count].first = conflicts.disjunctions[count].end = first
    return True


@inline
def _on_track(
    network: Network, schedule: Schedule, conflicts: Conflicts, place: int, count: int
) -> int:
    tasks, holds, track = (
        schedule.tasks,
        conflicts.holds,
        network.tracks[place - len(network.rooms)],
    )
    first, end = sort_holds(schedule, conflicts, place)
    for position in range(first, end):
        one = holds[conflicts.order[position]].start_task + 0
        task = tasks[one]
        for later in range(position + 1, end):
            other = holds[conflicts.order[later]].start_task + 0
            if tasks[other].time >= task.time + task.running + track.reach:
                break
            lag = lag_on_track(network, task, tasks[other])
            if tasks[other].time >= task.time + lag:
                continue
            onward, rival = _next_pair(network, schedule, min(one, other), max(one, other), 1)
            is_repeated = onward and _overlap(network, tasks[onward], tasks[rival])
            if not is_repeated and _begin(conflicts, count, 2):
                _add_choice(conflicts, count, one, other, lag, 1)
                _add_choice(
                    conflicts, count, other, one, lag_on_track(network, tasks[other], task), 1
                )
                count += 1
        if track.first_crossing < track.end_of_crossings:
            count = _at_crossings(network, schedule, conflicts, one, count)
        dwell = 0 if task.is_last else tasks[one + 1].time - task.time - task.running
        if 0 < dwell < task.least_stand and _begin(conflicts, count, 2):
            _add_choice(conflicts, count, one + 1, one, -task.running, 0)
            _add_choice(conflicts, count, one, one + 1, task.running + task.least_stand, 0)
            count += 1
    return count


@inner
def _at_crossings(
    network: Network, schedule: Schedule, conflicts: Conflicts, one: int, count: int
) -> int:
    task = schedule.tasks[one]
    arc = network.arcs[task.arc]
    first, end = crossings_of(network.tracks[arc.track], arc.start < arc.end)
    for number in range(first, end):
        crossing = network.crossings[number]
        place, margin = len(network.rooms) + crossing.other_track, crossing.margin + crossing.buffer
        for position in range(conflicts.first_hold[place], conflicts.first_hold[place + 1]):
            other = conflicts.holds[position].start_task + 0
            rival = schedule.tasks[other]
            shift = task.running * crossing.is_arrival - rival.running * crossing.other_is_arrival
            is_close = 0 <= rival.time - task.time - shift < margin and rival.train != task.train
            if (
                is_close
                and network.arcs[rival.arc].start == crossing.other_start
                and _begin(conflicts, count, 2)
            ):
                _add_choice(conflicts, count, one, other, margin + shift, 0)
                _add_choice(conflicts, count, other, one, margin - shift, 0)
                count += 1
            schedule.state[0].work += 1
    return count


@inline
def _in_room(
    network: Network, schedule: Schedule, conflicts: Conflicts, place: int, count: int
) -> int:
    """Of one more train than a room takes, one leaves before another comes, or does not stand."""
    holds, crowd, room, size = conflicts.holds, conflicts.crowd, network.rooms[place], 0
    first, end = sort_holds(schedule, conflicts, place)
    for position in range(first, end):
        hold, kept, moving = holds[conflicts.order[position]], 0, 0
        start = _start(schedule, hold)
        if _end(schedule, hold) <= start:
            continue
        crowd[size] = conflicts.order[position]
        for member in range(size + 1):
            if _end(schedule, holds[crowd[member]]) > start:
                crowd[kept], kept = crowd[member], kept + 1
                moving += holds[crowd[kept - 1]].start_task > 0
        size = kept
        if size <= room.count or not moving:
            continue
        chosen = 0  # Different trains go to the front, first one that can move.
        for turn in range(2 * size):
            member = turn % size
            is_wanted = member >= chosen and chosen <= room.count
            is_wanted &= chosen > 0 or holds[crowd[member]].start_task > 0
            for earlier in range(chosen):
                is_wanted &= holds[crowd[earlier]].owner != holds[crowd[member]].owner
            if is_wanted:
                crowd[chosen], crowd[member], chosen = crowd[member], crowd[chosen], chosen + 1
        if chosen > room.count and _begin(conflicts, count, chosen * chosen):
            for leaving in crowd[:chosen]:
                for coming in crowd[:chosen]:
                    one, other = holds[leaving], holds[coming]
                    if other.start_task and (leaving != coming or not room.tail):
                        lag = one.end_shift - other.start_shift
                        _add_choice(conflicts, count, one.end_task, other.start_task, lag, 0)
            count += 1
    return count


@inner
def find_disjunctions(network: Network, schedule: Schedule, conflicts: Conflicts) -> int:
    """Write as many as fit, and return their number. With none, the times are a valid plan."""
    count = 0
    for place in conflicts.places:
        if place < len(network.rooms):
            count = _in_room(network, schedule, conflicts, place, count)
        else:
            count = _on_track(network, schedule, conflicts, place, count)
    return count
