"""Depth-first branch and bound on the order of trains.

A node tries every choice of every disjunction that its times break. A choice that is the last one
left is imposed, and otherwise the node branches on the disjunction that costs most.

Its bound adds up the disjunctions. Whichever choice holds, some trains are late by so much. Each
disjunction *claims* the same amount of such delay from each of its choices, and no second of a
train's delay is claimed twice.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Ints, Network, Records, layout
from .bundle import Bundle
from .disjunctions import Conflicts, choose, find_disjunctions
from .jit import inline, inner
from .occupancy import Uses
from .precedences import Schedule, go_back, mark

# A node: the MARK of its state, and the part of Tree.choices that it has yet to try.
NODE = layout(saved="i8", precedences="i8", cost="f8", next="i8", end="i8")
# What a choice makes a train cost more, which is known by its last task, and how much is claimed.
DELAY = layout(task="i8", cost="f8", claimed="f8", previous="i8")
TREE = layout(
    depth="i8",  # The nodes that have choices left. UNSET: the root has yet to be looked at.
    nodes="i8",
    found_cost="f8",
    least_gain="f8",  # By which a plan must beat the last one found.
)
_NODE_WORK, _CHOICE_WORK = 100, 12  # In the route search's units.
_SMALL_GAIN = 0.01  # Of the room below the cutoff. It makes choices that cost nothing comparable.


@dataclass(frozen=True, eq=False)
class Tree(Bundle):
    state: Records
    nodes: Records
    choices: Records
    delays: Records  # Entry 0 is not used.
    last_claim: Ints  # By task: the last delay of which a part is claimed, or 0.
    ranking: Ints


@inline
def _try_choices(
    network: Network,
    uses: Uses,
    schedule: Schedule,
    conflicts: Conflicts,
    tree: Tree,
    number: int,
    delays: int,
) -> int:
    """Keep the choices of a disjunction that are of use, with their delays. Return all delays."""
    state, own, point = (
        schedule.state[0],
        conflicts.disjunctions[number],
        tree.nodes[tree.state[0].depth],
    )
    first, end, own.end, own.gain = own.first, own.end, own.first, np.inf
    mark(schedule, point)
    for position in range(first, end):
        state.work += _CHOICE_WORK
        if choose(network, uses, schedule, conflicts.choices[position]):
            conflicts.choices[own.end] = conflicts.choices[position]
            choice, own.end = conflicts.choices[own.end], own.end + 1
            choice.cost, choice.first_delay = state.cost, delays
            for saved in schedule.saved[point.saved : state.saved]:
                task = schedule.tasks[saved.task]
                if task.rate and delays < len(tree.delays):
                    delay, delays = tree.delays[delays], delays + 1
                    delay.task, delay.cost = saved.task, task.rate * (task.time - saved.time)
            choice.end_of_delays, own.gain = delays, min(own.gain, state.cost - point.cost)
        go_back(schedule, point)
    return delays


@inner
def _unclaimed(tree: Tree, first: int, end: int, wanted: float) -> float:
    """How much of some delays is not claimed. The first `wanted` of that is set to be."""
    total = 0.0
    for delay in tree.delays[first:end]:
        # Claims fit if none has more than its delay in those up to it. The list is sorted by delay.
        free, below, position = delay.cost, 0.0, tree.last_claim[delay.task]
        while position:
            claim = tree.delays[position]
            below, position = below + claim.claimed, claim.previous
            free = min(free, max(claim.cost, delay.cost) - below)
        free = max(free, 0.0)
        if wanted:
            delay.claimed = min(free, max(wanted - total, 0.0))
        total += free
    return total


@inline
def _claim(tree: Tree, index: int) -> None:
    delay = tree.delays[index]
    before, position = 0, tree.last_claim[delay.task]
    while position and tree.delays[position].cost < delay.cost:
        before, position = position, tree.delays[position].previous
    delay.previous = position
    if before:
        tree.delays[before].previous = index
    else:
        tree.last_claim[delay.task] = index


@inline
def _add_up(schedule: Schedule, conflicts: Conflicts, tree: Tree, count: int, delays: int) -> float:
    """Return the node's bound, and set each choice's cost to the bound if it holds."""
    bound, ranking, disjunctions = schedule.state[0].cost, tree.ranking, conflicts.disjunctions
    for number in range(count):
        hole = number
        while hole and disjunctions[ranking[hole - 1]].gain < disjunctions[number].gain:
            ranking[hole], hole = ranking[hole - 1], hole - 1
        ranking[hole] = number
    for number in ranking[:count]:
        choices, gain = (
            conflicts.choices[disjunctions[number].first : disjunctions[number].end],
            disjunctions[number].gain,
        )
        for choice in choices:
            gain = min(gain, _unclaimed(tree, choice.first_delay, choice.end_of_delays, 0.0))
        if gain > 0:
            bound += gain
            for choice in choices:
                _unclaimed(tree, choice.first_delay, choice.end_of_delays, gain)
            for index in range(choices[0].first_delay, choices[-1].end_of_delays):
                if tree.delays[index].claimed:
                    _claim(tree, index)
    for own in disjunctions[:count]:
        for choice in conflicts.choices[own.first : own.end]:
            choice.bound = max(
                choice.cost, bound + _unclaimed(tree, choice.first_delay, choice.end_of_delays, 0.0)
            )
    for delay in tree.delays[1:delays]:
        tree.last_claim[delay.task] = 0
    schedule.state[0].work += 4 * delays
    return float(bound)


@inline
def _settle(
    network: Network, uses: Uses, schedule: Schedule, conflicts: Conflicts, tree: Tree
) -> int:
    """Impose every choice that is the only one. Return the disjunctions left, or -1 to prune."""
    state = schedule.state[0]
    while True:
        count, delays, has_changed = find_disjunctions(network, schedule, conflicts), 1, False
        for turn in range(2):
            for number in range(count):
                own = conflicts.disjunctions[number]
                if not turn:
                    delays = _try_choices(network, uses, schedule, conflicts, tree, number, delays)
                left = last = 0
                for position in range(own.first, own.end):
                    if not turn or conflicts.choices[position].bound < state.cutoff:
                        left, last = left + 1, position
                if not left or (
                    left == 1 and not choose(network, uses, schedule, conflicts.choices[last])
                ):
                    return -1
                has_changed |= left == 1
            if turn or has_changed:
                break
            if _add_up(schedule, conflicts, tree, count, delays) >= state.cutoff:
                return -1
        if not has_changed:
            return count


@inline
def _branch(schedule: Schedule, conflicts: Conflicts, tree: Tree, count: int) -> None:
    """Add a node for the disjunction whose two cheapest choices cost most."""
    state, depth = schedule.state[0], tree.state[0].depth
    best, best_score, small = 0, -1.0, _SMALL_GAIN * (state.cutoff - state.cost)
    for number in range(count):
        own, least, second = conflicts.disjunctions[number], np.inf, np.inf
        for choice in conflicts.choices[own.first : own.end]:
            least, second = min(least, choice.cost), min(second, max(least, choice.cost))
        score = (least - state.cost + small) * (second - state.cost + small) / (own.end - own.first)
        if score > best_score:
            best, best_score = number, score
    own, node = conflicts.disjunctions[best], tree.nodes[depth]
    node.next = node.end = tree.nodes[depth - 1].end if depth else 0
    if depth + 1 == len(tree.nodes) or node.end + own.end - own.first > len(tree.choices):
        state.is_exact = 0
        return
    for position in range(own.first, own.end):
        hole, node.end = node.end, node.end + 1
        while hole > node.next and tree.choices[hole - 1].cost > conflicts.choices[position].cost:
            tree.choices[hole], hole = tree.choices[hole - 1], hole - 1
        tree.choices[hole] = conflicts.choices[position]
    mark(schedule, node)
    tree.state[0].depth += 1


@inner
def explore(
    network: Network, uses: Uses, schedule: Schedule, conflicts: Conflicts, tree: Tree, work: int
) -> bool:
    """Search on until so much work is counted, and return whether the tree is done.

    Each plan goes to the tasks' `found`, and lowers the cutoff.
    """
    state, own = schedule.state[0], tree.state[0]
    while own.depth and state.work < work:
        if own.depth < 0:
            own.depth = 0
        else:
            node = tree.nodes[own.depth - 1]
            if node.next == node.end:
                own.depth -= 1
                continue
            go_back(schedule, node)
            choice, node.next = tree.choices[node.next], node.next + 1
            if choice.bound >= state.cutoff or not choose(network, uses, schedule, choice):
                continue
        own.nodes, state.work = own.nodes + 1, state.work + _NODE_WORK
        count = (
            _settle(network, uses, schedule, conflicts, tree) if state.cost < state.cutoff else -1
        )
        if count > 0:
            _branch(schedule, conflicts, tree, count)
        elif not count:
            own.found_cost, state.cutoff = state.cost, state.cost - own.least_gain
            for task in schedule.tasks:
                task.found = task.time
    return not own.depth
