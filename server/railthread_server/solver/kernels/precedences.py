"""Trains on fixed ways, whose times follow from who goes before whom.

A *task* is one leg of a way, with a departure that is still open. A *precedence* says that one task
leaves at least some lag after another. Each task has the earliest time that the precedences allow,
so a precedence more can only make tasks later. Task 0 stands for all that cannot move, at time 0.
"""

from dataclasses import dataclass

from .arrays import (
    ARC_SHIFT,
    AT_REST,
    PASSING,
    UNLIMITED,
    UNSET,
    Flags,
    Ints,
    Network,
    Record,
    Records,
    layout,
)
from .availability import Viewer, free_departures
from .bundle import Bundle
from .jit import inline, inner, kernel
from .legs import next_departure
from .occupancy import Uses
from .passage import START, Passage, least_for_turn, passage_after
from .rules import last_arrival, reaches_stop, track_groups

TASK = layout(
    time="i8",
    earliest="i8",
    latest="i8",
    running="i8",
    # The dwell after it is from the least to the longest, and either 0 or at least the least stand.
    least_dwell="i8",
    longest_dwell="i8",
    least_stand="i8",
    rate="f8",  # What it costs to leave a second later. 0 but for a train's last task.
    current="i8",  # Its time in the plan that is being changed, in the last found, and in the best.
    found="i8",
    best="i8",
    stamp="i8",  # When its time was last saved.
    arc="i4",
    train="i4",
    origin_group="i4",
    arrival_group="i4",
    standing_room="i4",
    last_precedence="i4",  # Of those that begin at it, or 0.
    is_last="i1",
    is_hindered="i1",  # 1 if anything that cannot move could be in its way.
    is_queued="i1",
    is_free="i1",  # 1 if it need not keep its order.
)
PRECEDENCE = layout(lag="i8", source="i4", target="i4", previous="i8")
SAVED = layout(task="i8", time="i8")
# A state to go back to.
MARK = layout(saved="i8", precedences="i8", cost="f8")
STATE = layout(
    saved="i8",
    precedences="i8",
    cost="f8",
    cutoff="f8",  # Times that cost so much are given up.
    stamp="i8",
    work="i8",
    is_exact="i8",  # Cleared if something was given up for lack of room.
)
_RAISE_WORK = 2  # For each precedence that is looked at, in the route search's units.


@dataclass(frozen=True, eq=False)
class Schedule(Bundle):
    state: Records
    tasks: Records
    precedences: Records  # Entry 0 is not used.
    saved: Records
    queue: Ints  # Room for all tasks, in a circle.


@inline
def mark(schedule: Schedule, point: Record) -> None:
    state = schedule.state[0]
    point.saved, point.precedences, point.cost = state.saved, state.precedences, state.cost
    state.stamp += 1


@inner
def go_back(schedule: Schedule, point: Record) -> None:
    state = schedule.state[0]
    for position in range(state.saved - 1, point.saved - 1, -1):
        schedule.tasks[schedule.saved[position].task].time = schedule.saved[position].time
    for position in range(state.precedences, point.precedences, -1):
        precedence = schedule.precedences[position]
        schedule.tasks[precedence.source].last_precedence = precedence.previous
    state.saved, state.precedences, state.cost = point.saved, point.precedences, point.cost
    state.stamp += 1


@inner
def link(schedule: Schedule, source: int, target: int, lag: int) -> None:
    """Add a precedence, but move no task."""
    state = schedule.state[0]
    if state.precedences + 1 == len(schedule.precedences):
        state.is_exact, state.cutoff = 0, -UNLIMITED
        return
    state.precedences += 1
    new, task = schedule.precedences[state.precedences], schedule.tasks[source]
    new.source, new.target, new.lag, new.previous = source, target, lag, task.last_precedence
    task.last_precedence = state.precedences


@inline
def _delay(network: Network, uses: Uses, schedule: Schedule, index: int, time: int) -> bool:
    """Move a task to its first free departure from some time on. Return whether that is of use."""
    state, task = schedule.state[0], schedule.tasks[index]
    if time > task.latest:
        return False
    if network.arcs[task.arc].interval > 1:
        time = next_departure(network, network.arcs[task.arc], time)
    if task.is_hindered and time <= task.latest:
        leg, groups = (
            (task.arc + 0) << ARC_SHIFT | time,
            (task.origin_group + 0, task.arrival_group + 0),
        )
        time = free_departures(network, uses, Viewer(task.train + 0, 0), leg, task.latest, groups)[
            0
        ]
        state.work += 4 * _RAISE_WORK
    if task.stamp != state.stamp:
        if state.saved == len(schedule.saved):
            state.is_exact = 0
            return False
        schedule.saved[state.saved].task, schedule.saved[state.saved].time = index, task.time
        task.stamp, state.saved = state.stamp, state.saved + 1
    state.cost += task.rate * (time - task.time)
    task.time = time
    return bool(time <= task.latest and state.cost < state.cutoff)


@inner
def follow(
    network: Network, uses: Uses, schedule: Schedule, count: int, cause: int, target: int, time: int
) -> bool:
    """Let the times follow the first `count` tasks in the queue, and one that a `cause` delays.

    Returns whether they are valid and below the cutoff. A delay that comes back to its cause is a
    deadlock, unless some task had to go beyond what a precedence asks.
    """
    tasks, queue, state, first = schedule.tasks, schedule.queue, schedule.state[0], 0
    is_of_use, has_jumped, position = True, False, 0
    while is_of_use:
        if target != UNSET and tasks[target].time < time:
            is_deadlock = target == cause and not has_jumped
            is_of_use = not is_deadlock and _delay(network, uses, schedule, target, time)
            has_jumped |= tasks[target].time > time
            if not tasks[target].is_queued:
                end = first + count
                queue[end - len(queue) if end >= len(queue) else end] = target
                tasks[target].is_queued, count = 1, count + 1
        while count and not position:
            task = tasks[queue[first]]
            task.is_queued, position = 0, task.last_precedence + 0
            first, count = first + 1 if first + 1 < len(queue) else 0, count - 1
        if not position:
            break
        precedence = schedule.precedences[position]
        target, time = precedence.target + 0, tasks[precedence.source].time + precedence.lag
        position, state.work = precedence.previous, state.work + _RAISE_WORK
    for step in range(count):
        tasks[queue[(first + step) % len(queue)]].is_queued = 0
    return is_of_use


@inner
def impose(
    network: Network, uses: Uses, schedule: Schedule, source: int, target: int, lag: int
) -> bool:
    """Add a precedence, and return whether the times that follow are valid and below the cutoff."""
    tasks = schedule.tasks
    while tasks[target].time < tasks[source].time + lag:
        if not follow(network, uses, schedule, 0, source, target, tasks[source].time + lag):
            return False
    link(schedule, source, target, lag)
    return bool(schedule.state[0].cost < schedule.state[0].cutoff)


@inner
def _limit_dwell(
    network: Network, train: Record, passage: Passage, came_from: int, onward: Record
) -> tuple[int, int]:
    """The least and the longest dwell before an arc."""
    least = least_for_turn(network, train, came_from, onward)
    if least or not (
        passage.may_run_through and onward.starts & (AT_REST if passage.is_stop else PASSING)
    ):
        least = max(least, passage.least_stand)
    may_stand = passage.least_stand <= passage.longest_stand and onward.starts & AT_REST
    return least, passage.longest_stand if may_stand else 0


@kernel
def describe_tasks(
    network: Network, trains: Records, legs: Ints, tasks: Records, is_plain: Flags
) -> None:
    """Fill in the limits of tasks that have their train and `is_last`, one for each leg.

    Clears `is_plain` for a train with a limit that no task can express.
    """
    index = 0
    while index < len(legs):
        train, first, stretch = trains[tasks[index].train], index, 0
        passage, came_from = passage_after(network, train, START, 0, False), train.came_from
        while index == first or not tasks[index - 1].is_last:
            task, number = tasks[index], legs[index] >> ARC_SHIFT
            arc = network.arcs[number]
            task.arc, task.running, task.standing_room = number, arc.running, UNSET
            task.earliest = max(arc.first_departure, passage.earliest_departure)
            task.latest = arc.last_departure
            least, longest = _limit_dwell(network, train, passage, came_from, arc)
            if index == first:
                task.earliest = max(task.earliest, train.ready + least)
                if task.earliest > train.ready:
                    task.earliest = max(task.earliest, train.ready + passage.least_stand)
                task.latest = min(task.latest, train.ready + longest)
                is_plain[task.train] &= task.earliest > train.ready or passage.least_stand <= 1
            else:
                before = tasks[index - 1]
                before.least_dwell, before.longest_dwell = least, longest
                before.least_stand = passage.least_stand
                before.latest = min(before.latest, passage.latest_arrival - before.running)
                if not passage.is_stop and network.rooms[arc.start].count < UNLIMITED:
                    before.standing_room = arc.start
                is_plain[task.train] &= (passage.last_leg + 1) >> ARC_SHIFT > before.arc
            is_plain[task.train] &= arc.interval > 0
            task.origin_group, task.arrival_group = track_groups(
                network, train, stretch, arc, index == first
            )
            at_stop = reaches_stop(network, train, stretch, arc)
            passage = passage_after(network, train, number << ARC_SHIFT, stretch, at_stop)
            index, stretch, came_from = index + 1, stretch + at_stop, arc.start + 0
        last = tasks[index - 1]
        last.earliest = max(last.earliest, train.earliest_arrival - last.running)
        last.latest = min(last.latest, last_arrival(train) - last.running)
