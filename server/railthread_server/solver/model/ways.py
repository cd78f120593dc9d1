"""Some trains of a plan, as the tasks and holds of a search on their orders."""

import numpy as np

from ..kernels.arrays import ARC_SHIFT, LOW_BITS, UNLIMITED, UNSET, Flags, Ints, Records
from ..kernels.disjunctions import CHOICE, DISJUNCTION, HOLD, Conflicts
from ..kernels.order_tree import DELAY, NODE, TREE, Tree
from ..kernels.precedences import PRECEDENCE, SAVED, STATE, TASK, Schedule, describe_tasks
from ..kernels.reordering import SEARCH, restart, search_orders, start_alone
from .instance import Instance
from .occupancy import Occupancy
from .routes import Routes, offsets, scramble

# A node looks at so many disjunctions. Memory that is not touched is free, so the rest is ample.
_MOST_DISJUNCTIONS, _MOST_DEPTH, _MOST_ENTRIES = 200, 10_000, 1_000_000
_FIRST_TRAINS = 4  # That a neighbourhood frees.
_NO_TASKS = np.zeros(0, np.int64)


def can_be_reordered(instance: Instance, plan: Routes) -> Flags:
    """Which routes are on series only, and of trains for which the earliest times cost least."""
    trains = instance.trains
    is_plain = (trains["running_rate"] == trains["dwell_rate"]) & (trains["pays_alone"] == 0)
    is_under_way = trains["is_under_way"] > 0
    is_plain &= is_under_way | (trains["wait_rate"] == trains["dwell_rate"])
    # The stay with which a train under way starts has rules of its own.
    is_limited = instance.network.rooms["count"][trains["origin"]] < UNLIMITED
    is_plain &= ~is_under_way | ~is_limited & (trains["arrived_in"] == UNSET)
    _tasks_of(instance, plan, is_plain)
    result: Flags = is_plain[plan.train]
    return result


def _tasks_of(instance: Instance, plan: Routes, is_plain: Flags) -> Records:
    tasks = np.zeros(1 + len(plan.leg), TASK)
    tasks["train"] = np.r_[UNSET, plan.train[plan.route_of_leg]]
    tasks["is_last"][plan.first] = 1
    describe_tasks(instance.network, instance.trains, plan.leg, tasks[1:], is_plain)
    return tasks


class Ways:
    """Routes that `can_be_reordered`, beside an occupancy that has all else and must not change."""

    def __init__(
        self,
        instance: Instance,
        plan: Routes,
        occupancy: Occupancy,
        seed: int = 0,
        earlier: "Ways | None" = None,
    ) -> None:
        """It takes over the sizes of neighbourhoods that `earlier` ones have found to suit."""
        self._instance, self._plan, self._occupancy = instance, plan, occupancy
        tasks = _tasks_of(instance, plan, np.ones(len(instance.trains), np.bool_))
        trains, last = instance.trains[plan.train], plan.first[1:]
        tasks["rate"][last] = trains["dwell_rate"]
        tasks["time"][1:], tasks["stamp"] = tasks["earliest"][1:] - 1, UNSET
        self._conflicts = self._make_conflicts(tasks)
        state = np.zeros(1, STATE)
        spans = tasks["time"][last] + tasks["running"][last] - trains["ready"]
        state["cost"] = (trains["run_cost"] + trains["dwell_rate"] * spans).sum()
        state["cutoff"], state["is_exact"] = np.inf, 1
        self._schedule = Schedule(
            state,
            tasks,
            np.empty(_MOST_ENTRIES, PRECEDENCE),
            np.empty(_MOST_ENTRIES, SAVED),
            np.empty(len(tasks) + 1, np.int64),
        )
        self._tree = Tree(
            np.zeros(1, TREE),
            np.empty(_MOST_DEPTH, NODE),
            np.empty(_MOST_ENTRIES, CHOICE),
            np.empty(_MOST_ENTRIES, DELAY),
            np.zeros(len(tasks), np.int64),
            np.empty(_MOST_DISJUNCTIONS, np.int64),
        )
        self._tree.state["least_gain"] = instance.scale.step / 2
        self.search = search = np.zeros(1, SEARCH)[0]
        parameters = instance.parameters
        search["random"] = scramble(np.array([seed]))[0]
        search["trains"] = earlier.search["trains"] if earlier else _FIRST_TRAINS
        search["period"] = (
            earlier.search["period"] if earlier else _FIRST_TRAINS * len(tasks) / len(plan)
        )
        search["all_trains"] = len(plan)
        search["swap_share"] = parameters.swap_share
        search["reordering_work"] = parameters.reordering_work
        start_alone(
            instance.network, occupancy.uses, self._schedule, search, self._own_links(tasks)
        )
        self._by_time = 1 + np.argsort(plan.leg & LOW_BITS, kind="stable")
        tasks["current"][1:] = tasks["best"][1:] = plan.leg & LOW_BITS
        search["current_cost"] = search["best_cost"] = (
            search["cost"] + (tasks["rate"] * (tasks["current"] - tasks["time"])).sum()
        )

    @property
    def best(self) -> Routes:
        plan = self._plan
        legs = plan.leg & ~LOW_BITS | self._schedule.tasks["best"][1:]
        return self._instance.routes(plan.train, plan.lengths, legs)

    @property
    def cost_alone(self) -> float:
        return float(self.search["cost"])

    @property
    def cutoff(self) -> float:
        """Once the whole tree is done, no plan costs less. Minus infinity if it ran out of room."""
        state = self._schedule.state[0]
        return float(state["cutoff"]) if state["is_exact"] else -np.inf

    def try_neighbourhoods(self, work: int, temperature: float) -> int:
        """Return the work that it took. The temperature is in mean delays of a train."""
        mean_delay = (self.search["best_cost"] - self.cost_alone) / len(self._plan)
        self.search["temperature"] = temperature * mean_delay
        return self._search(self._by_time, work)[1]

    def restart_tree(self, cutoff: float) -> None:
        restart(self._schedule, self._tree, self.search, cutoff)

    def limit_cutoff(self, cutoff: float) -> None:
        self._schedule.state["cutoff"] = min(cutoff, self._schedule.state[0]["cutoff"])

    def explore_tree(self, work: int) -> tuple[bool, int]:
        """Return whether the whole tree is done, and the work that it took."""
        return self._search(_NO_TASKS, work)

    def _search(self, by_time: Ints, work: int) -> tuple[bool, int]:
        self._schedule.state["work"] = 0
        parts = self._schedule, self._conflicts, self._tree, self.search
        is_done = search_orders(self._instance.network, self._occupancy.uses, *parts, by_time, work)
        return is_done, int(self._schedule.state[0]["work"])

    def _own_links(self, tasks: Records) -> Ints:
        """The precedences that each train has on its own, as lines of sources, targets and lags."""
        plan, every = self._plan, np.arange(1, len(tasks))
        inner, first, last = every[tasks["is_last"][1:] == 0], plan.first[:-1] + 1, plan.first[1:]
        running, trains = tasks["running"], self._instance.trains[plan.train]
        travel = np.where(trains["is_under_way"], UNLIMITED, trains["max_travel"])
        links: Ints = np.concatenate(
            [
                [0 * every, every, tasks["earliest"][every]],
                [inner + 1, inner, -running[inner] - tasks["longest_dwell"][inner]],
                [last, first, running[last] - travel],
                [inner, inner + 1, running[inner] + tasks["least_dwell"][inner]],
            ],
            axis=1,
        )
        return np.ascontiguousarray(links[:, links[2] > -UNLIMITED // 2])

    def _make_conflicts(self, tasks: Records) -> Conflicts:
        network, own, every = self._instance.network, tasks[1:], np.arange(1, len(tasks))
        tails, running, onward = network.rooms["tail"], own["running"], every + 1 - own["is_last"]
        tracks = len(network.rooms) + network.arcs["track"][own["arc"]]
        zero, at_end = 0 * every, running * own["is_last"]
        columns = np.concatenate(
            [
                [tracks, every, every, zero, running],
                [own["standing_room"], every, onward, running, zero],
                [own["origin_group"], every, every, zero, tails[own["origin_group"]]],
                [
                    own["arrival_group"],
                    every,
                    onward,
                    running,
                    at_end + tails[own["arrival_group"]],
                ],
            ],
            axis=1,
        )
        columns = np.r_[columns, [tasks["train"][columns[1]]]][:, columns[0] != UNSET]
        places = np.unique(columns[0])
        held = self._occupancy.listed(places[places < len(network.rooms)])
        owners = -(held["cause"].astype(np.int64) << ARC_SHIFT | held["owner"])
        none = np.zeros(len(held), np.int64)
        columns = np.c_[
            columns, np.array([held["place"], none, none, held["start"], held["end"], owners])
        ]
        columns = columns[:, np.argsort(columns[0], kind="stable")]
        holds = np.empty(columns.shape[1], HOLD)
        for name, column in zip(HOLD.names or (), columns[1:], strict=True):
            holds[name] = column
        counts = self._occupancy.uses.lists["count"]
        track = network.tracks[tracks - len(network.rooms)]
        own["is_hindered"] = (counts[tracks] > 0) | (
            track["end_of_crossings"] > track["first_crossing"]
        )
        most_choices = _MOST_DISJUNCTIONS * 2 + (len(self._plan) + len(held) + 1) ** 2
        return Conflicts(
            places=places,
            first_hold=offsets(np.bincount(columns[0], minlength=len(counts))),
            holds=holds,
            order=np.arange(len(holds)),
            disjunctions=np.empty(_MOST_DISJUNCTIONS, DISJUNCTION),
            choices=np.empty(min(most_choices, _MOST_ENTRIES), CHOICE),
            crowd=np.empty(len(holds) + 1, np.int64),
        )
