"""The ways into the tree of orders: a search of all of it, and of one neighbourhood after another.

A neighbourhood frees some tasks, and keeps the order of all others on each track, though not their
times. Some also swap two trains by force. That may cost a little, as in simulated annealing.
"""

import math

import numpy as np

from .arrays import UNSET, Ints, Network, Record, Records, layout
from .disjunctions import Conflicts, choose, lag_on_track, sort_holds
from .jit import inline, kernel
from .occupancy import Uses
from .order_tree import Tree, explore
from .precedences import Schedule, follow, go_back, link, mark
from .randomness import random_below, random_share

# See Parameters for those without a comment.
SEARCH = layout(
    saved="i8",  # The MARK of the trains on their own.
    precedences="i8",
    cost="f8",
    random="i8",
    current_cost="f8",
    best_cost="f8",
    temperature="f8",
    swap_share="f8",
    reordering_work="i8",
    tries="i8",
    trains="f8",  # How many a neighbourhood frees, and how many tasks one frees that is a period.
    period="f8",
    all_trains="i8",
)
_GROWTH = 1.02  # A kind of neighbourhood grows so much when its tree is done in time, or shrinks.
_SETTING_UP_WORK = 6  # For each task, in the route search's units.
_DRAWS = 32  # For each train that is wanted. Most find one that is free already, or not close.
_LOOSE_SHARE = 0.125  # Of the draws, which take a train however far it is from the other.
_FURTHER_SHARE = 0.5  # Of the swaps. It may pay to wait for a convoy, though not for one train.
_TASKS_PER_SEED_DRAW = 8  # Where more draws find no train that waits for another, few do.


@kernel
def start_alone(
    network: Network, uses: Uses, schedule: Schedule, search: Record, links: Ints
) -> bool:
    """Give each task its time without the other trains. `links` are sources, targets and lags."""
    for index in range(links.shape[1]):
        link(schedule, links[0, index], links[1, index], links[2, index])
    schedule.queue[0], schedule.tasks[0].is_queued = 0, 1
    is_possible = follow(network, uses, schedule, 1, UNSET, UNSET, 0)
    mark(schedule, search)
    return is_possible


@inline
def _rival(
    network: Network, schedule: Schedule, conflicts: Conflicts, index: int, step: int
) -> int:
    """The task before or after one on its track, or 0."""
    place = len(network.rooms) + network.arcs[schedule.tasks[index].arc].track
    first, end = conflicts.first_hold[place], conflicts.first_hold[place + 1]
    schedule.state[0].work += (end - first) // 4 + 1
    for position in range(max(first, first - step), min(end, end - step)):
        if conflicts.holds[conflicts.order[position]].start_task == index:
            return int(conflicts.holds[conflicts.order[position + step]].start_task)
    return 0


@inline
def _is_tight(network: Network, schedule: Schedule, first: int, second: int) -> bool:
    one, other = schedule.tasks[first], schedule.tasks[second]
    interval = network.arcs[other.arc].interval
    return (
        first > 0
        and second > 0
        and other.time < one.time + lag_on_track(network, one, other) + interval
    )


@inline
def _free_train(tasks: Records, index: int) -> tuple[int, int]:
    """Free the train of a task, and return the range of its tasks."""
    first = end = index
    while tasks[first - 1].train == tasks[index].train:
        first -= 1
    while end < len(tasks) and tasks[end].train == tasks[index].train:
        end += 1
    for task in tasks[first:end]:
        task.is_free = 1
    return first, end


@inline
def _free_tasks(
    network: Network,
    schedule: Schedule,
    conflicts: Conflicts,
    search: Record,
    by_time: Ints,
    seed: int,
    rival: int,
    is_period: bool,
) -> None:
    tasks = schedule.tasks
    if is_period:
        centre = 0
        while by_time[centre] != seed:
            centre += 1
        first = centre - random_below(search, int(search.period))
        for index in by_time[max(first, 0) : first + int(search.period)]:
            tasks[index].is_free = 1
        return
    first, end = _free_train(tasks, seed)
    wanted = int(search.trains + random_share(search)) - 1
    for _ in range(_DRAWS * max(wanted, 1)):
        if rival and not tasks[rival].is_free:
            other_first, other_end = _free_train(tasks, rival)
            wanted -= 1
            if random_share(search) < 0.5:
                first, end = other_first, other_end
        if wanted <= 0:
            break
        index, step = first + random_below(search, end - first), 2 * random_below(search, 2) - 1
        rival = _rival(network, schedule, conflicts, index, step)
        is_tight = (
            _is_tight(network, schedule, rival, index)
            if step < 0
            else _is_tight(network, schedule, index, rival)
        )
        rival *= is_tight or random_share(search) < _LOOSE_SHARE


@inline
def _sort_current_plan(schedule: Schedule, conflicts: Conflicts, by_time: Ints) -> None:
    """Give the tasks their current times, and keep those that they have alone in `found`."""
    tasks = schedule.tasks
    for task in tasks:
        task.time, task.found, task.is_free = task.current, task.time, 0
    for position in range(1, len(by_time)):
        index, hole = by_time[position], position
        while hole and tasks[by_time[hole - 1]].time > tasks[index].time:
            by_time[hole], hole = by_time[hole - 1], hole - 1
        by_time[hole] = index
    for place in conflicts.places:
        sort_holds(schedule, conflicts, place)


@inline
def _keep_the_rest(network: Network, schedule: Schedule, conflicts: Conflicts) -> None:
    """Tasks that are not free keep their order, and whether they stand where that has rules."""
    tasks = schedule.tasks
    for place in conflicts.places:
        first, before = conflicts.first_hold[place], 0
        end = conflicts.first_hold[place + 1] if place >= len(network.rooms) else first
        for position in range(first, end):
            index = conflicts.holds[conflicts.order[position]].start_task + 0
            task = tasks[index]
            if task.is_free:
                continue
            if before:
                link(schedule, before, index, lag_on_track(network, tasks[before], task))
            before = index
            has_rules = task.least_stand > 1 or task.standing_room != UNSET
            if has_rules and not (task.is_last or task.least_dwell or tasks[index + 1].is_free):
                if tasks[index + 1].time == task.time + task.running:
                    link(schedule, index + 1, index, -task.running)
                else:
                    link(schedule, index, index + 1, task.running + task.least_stand)


@inline
def _set_up(
    network: Network,
    uses: Uses,
    schedule: Schedule,
    conflicts: Conflicts,
    tree: Tree,
    search: Record,
    by_time: Ints,
    is_period: bool,
) -> bool:
    """Make the root of a neighbourhood, and return whether it is below the cutoff."""
    tasks, state, least_gain = schedule.tasks, schedule.state[0], tree.state[0].least_gain
    go_back(schedule, search)
    _sort_current_plan(schedule, conflicts, by_time)
    seed = rival = 0
    for _ in range(
        len(tasks) // _TASKS_PER_SEED_DRAW + 1
    ):  # A task that waits for the one before it.
        seed = 1 + random_below(search, len(tasks) - 1)
        rival = _rival(network, schedule, conflicts, seed, -1)
        if _is_tight(network, schedule, rival, seed):
            break
    _free_tasks(network, schedule, conflicts, search, by_time, seed, rival, is_period)
    state.cutoff = search.current_cost - least_gain
    swaps = rival > 0 and random_share(search) < search.swap_share
    if swaps:
        _free_train(tasks, seed)
        _free_train(tasks, rival)
        while random_share(search) < _FURTHER_SHARE:  # Past one more train, on either side.
            is_later = random_share(search) < 0.5
            other = _rival(
                network, schedule, conflicts, seed if is_later else rival, 2 * is_later - 1
            )
            seed, rival = (other or seed, rival) if is_later else (seed, other or rival)
        _free_train(tasks, seed)
        _free_train(tasks, rival)
        state.cutoff += 2 * least_gain - search.temperature * math.log(1 - random_share(search))
    _keep_the_rest(network, schedule, conflicts)
    for position in range(len(by_time)):
        task = tasks[by_time[position]]
        task.time, task.is_queued, schedule.queue[position] = task.found, 1, by_time[position]
    state.work += _SETTING_UP_WORK * len(tasks)
    if not follow(network, uses, schedule, len(by_time), UNSET, UNSET, 0):
        return False
    choice = tree.choices[0]
    choice.source, choice.target, choice.is_on_track = seed, rival, 1
    choice.lag = lag_on_track(network, tasks[seed], tasks[rival])
    return not swaps or choose(network, uses, schedule, choice)


@kernel
def search_orders(
    network: Network,
    uses: Uses,
    schedule: Schedule,
    conflicts: Conflicts,
    tree: Tree,
    search: Record,
    by_time: Ints,
    work: int,
) -> bool:
    """Try neighbourhoods until so much work is counted.

    Without `by_time`, go on with the whole tree instead, and return whether it is done.
    """
    state, own, is_done = schedule.state[0], tree.state[0], False
    while state.work < work and not (is_done and not len(by_time)):
        limit, is_period, has_hope = work, False, True
        if len(by_time):
            is_period = random_share(search) < 0.5
            has_hope = _set_up(network, uses, schedule, conflicts, tree, search, by_time, is_period)
            own.depth, search.tries = UNSET, search.tries + 1
            limit = state.work + search.reordering_work * len(by_time)
        own.found_cost = np.inf
        is_done = not has_hope or explore(network, uses, schedule, conflicts, tree, limit)
        factor = _GROWTH if is_done else 1 / _GROWTH**2
        if is_period:
            search.period = min(max(search.period * factor, 2), len(by_time))
        else:
            search.trains = min(max(search.trains * factor, 1), search.all_trains)
        if own.found_cost < np.inf:
            is_best, search.current_cost = own.found_cost < search.best_cost, own.found_cost
            search.best_cost = min(search.best_cost, own.found_cost)
            for task in schedule.tasks:
                task.current = task.found
                task.best = task.found if is_best else task.best
    return is_done


@kernel
def restart(schedule: Schedule, tree: Tree, search: Record, cutoff: float) -> None:
    """Begin the whole tree again."""
    go_back(schedule, search)
    schedule.state[0].cutoff, tree.state[0].depth = cutoff, UNSET
