"""Improves a plan by solving again the part of it that differs most from the LP's solution."""

import heapq
from collections import defaultdict, deque
from itertools import islice

import numpy as np

from .branch_and_price import BranchAndPrice
from .clock import Clock
from .kernels.arrays import Floats, Ints
from .relaxation import Relaxation
from .subproblem import Subproblem

# How many trains to free, around how many seeds, and whether to search exactly or by a dive.
_KINDS = (30, 1, True), (70, 1, False), (250, 3, False), (1200, 20, False)
_EXACT_STEPS = 30


class Neighbourhoods:
    """Each try frees a set of trains that stand in each other's way, while the others stay."""

    def __init__(self, subproblem: Subproblem, guide: Relaxation, clock: Clock) -> None:
        self._subproblem, self._guide, self._clock = subproblem, guide, clock
        self._random = np.random.default_rng(0)
        self._kinds = [
            *_KINDS[:2],
            *(kind for kind in _KINDS[2:] if kind[0] < len(subproblem.trains)),
        ]
        self._charged = np.zeros(len(self._kinds))
        self._tries = np.zeros(len(subproblem.instance.trains))

    def improve(self) -> bool:
        """Make one try, of the kind that has lately paid best or had the least effort."""
        subproblem, clock = self._subproblem, self._clock
        kind = int(np.argmin(self._charged))
        size, seeds, exact = self._kinds[kind]
        before = clock.effort
        part, rest = subproblem.around(self._pick(size, seeds))
        guide = self._guide.within(part)
        if exact:
            search = BranchAndPrice(part, clock, guide.pool, guide.prices > 0)
            deque(islice(search.steps(), _EXACT_STEPS), 0)
            found = part.plan
        else:
            deque(guide.rounds(3), 0)
            found = part.merged(guide.dive(0.3, self._random))
        improved = subproblem.offer(rest + found)
        if not improved and part.score(found)[1] < part.cost + part.instance.resolution / 1000:
            subproblem.plan = rest + found  # As good, and a new place to go on from.
        clock.effort += 1e-3 + 1e-7 * len(self._guide.pool.resource)
        self._charged[kind] += (clock.effort - before) * (0.25 if improved else 1)
        return improved

    def _regret(self) -> Floats:
        """For each train, its part in the gap between the plan and the LP."""
        subproblem, guide = self._subproblem, self._guide
        plan, pool, count = subproblem.plan, guide.pool, len(subproblem.instance.trains)
        paid = guide.drop_price * subproblem.instance.priority.astype(np.float64)
        least = paid.copy()
        np.minimum.at(least, pool.train, pool.cost + pool.total(guide.prices))
        paid[plan.train] = plan.cost + plan.total(guide.prices)
        unused = guide.prices * (plan.leave(subproblem.free) > 0)
        return np.maximum(paid - least, 0) + np.bincount(
            pool.train, guide.share * pool.total(unused), count
        )

    def _pick(self, size: int, seeds: int) -> Ints:
        """Grow from trains with regret to those whose routes they want, and that want theirs."""
        subproblem, guide, random = self._subproblem, self._guide, self._random
        plan, pool = subproblem.plan, guide.pool
        holder = np.full(len(subproblem.free), -1)
        holder[plan.resource] = plan.train[plan.route_of_entry]
        wanting, held_by = pool.train[pool.route_of_entry], holder[pool.resource]
        clash = (held_by >= 0) & (held_by != wanting)
        count = len(self._tries)
        pairs, pair_of = np.unique(wanting[clash] * count + held_by[clash], return_inverse=True)
        strength = np.zeros(len(pairs))
        np.maximum.at(strength, pair_of, guide.share[pool.route_of_entry[clash]] + 0.02)
        lengths = random.exponential(size=len(pairs)) / strength
        rivals = defaultdict(list)
        for pair, length in zip(pairs.tolist(), lengths.tolist(), strict=True):
            one, other = divmod(pair, count)
            rivals[one].append((length, other))
            rivals[other].append((2 * length, one))

        trains = subproblem.trains
        urge = (self._regret()[trains] + 1e-6) / (1 + self._tries[trains]) ** 2
        starts = trains[np.argsort(random.exponential(size=len(trains)) / urge)].tolist()
        chosen: set[int] = set()
        queue, taken = [(0.0, train) for train in starts[:seeds]], seeds
        while len(chosen) < min(size, len(trains)):
            if not queue:
                queue, taken = [(0.0, starts[taken])], taken + 1
            distance, train = heapq.heappop(queue)
            if train not in chosen:
                chosen.add(train)
                for length, other in rivals[train]:
                    heapq.heappush(queue, (distance + length, other))
        self._tries[starts[:taken]] += 1
        return np.array(sorted(chosen))
