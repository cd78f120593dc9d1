"""Finds the best few of many possession windows, and solves only those that might be among them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import Options
from railthread_server.solver import Clock, Floats, Subproblem

from .prices import bound_at, master_prices
from .replanning import Replanning
from .searching import Limit, improve
from .windows import Window

Score = tuple[int, float]  # Dropped priority, then cost.

_PRICING_SHARE = 0.25  # Of the time left.
_TURN_SHARE = 0.3  # Of the time left, so that one hard window does not take it all.
_LAST_SECONDS = 0.05  # With so little left, a turn takes it all.


@dataclass(eq=False)
class Candidate:
    window: Window
    floor: Score  # No plan with this window scores less.
    subproblem: Subproblem | None = None  # Made when its turn first comes.
    lagrangian: float = -np.inf
    turns: int = 0
    limit: Limit = pb.SEARCH_LIMIT_TIME  # What ended its last turn.

    @property
    def score(self) -> Score:
        assert self.subproblem
        return self.subproblem.dropped, self.subproblem.cost


class WindowSearch:
    """`base` is the subproblem without any window, as far as it has been solved."""

    def __init__(
        self, replanning: Replanning, base: Subproblem, windows: Iterable[Window], wanted: int
    ) -> None:
        self._replanning, self._base, self._wanted = replanning, base, wanted
        self._step = base.instance.resolution
        used = np.zeros(len(base.free), np.bool_)
        used[base.plan.resource] = True
        mildest_first = sorted(windows, key=lambda window: int(used[window.closed].sum()))
        self.candidates = [Candidate(window, _floor(base)) for window in mildest_first]
        self.leaders: list[Candidate] = []
        self._prices: Floats | None = None

    def turns(self, options: Options, clock: Clock) -> Iterator[None]:
        """Pause after each piece of work. However short the time is, there will be one leader."""
        for candidate in self.candidates:
            if self.leaders and clock.remaining() <= 0:
                return
            if not self.is_settled(candidate):
                self._begin(candidate, clock)
                yield
        while clock.remaining() > 0 and (waiting := self._waiting()):
            candidate = min(waiting, key=lambda each: (each.turns, each.floor, each.score))
            is_last = len(waiting) == 1 or clock.remaining() < _LAST_SECONDS
            self._take_turn(candidate, options, clock if is_last else clock.part(_TURN_SHARE))
            yield

    def is_settled(self, candidate: Candidate) -> bool:
        if candidate.subproblem and candidate.subproblem.solved:
            return True
        return (
            len(self.leaders) == self._wanted
            and candidate not in self.leaders
            and self._rules_out(candidate.floor, self.leaders[-1].score)
        )

    @property
    def best_is_proved(self) -> bool:
        return all(self._rules_out(each.floor, self.leaders[0].score) for each in self.candidates)

    @property
    def limit(self) -> Limit:
        """The limit that has left some candidate unsettled, the time before any other."""
        limits = {each.limit for each in self.candidates if not self.is_settled(each)}
        return min(limits - {pb.SEARCH_LIMIT_UNSPECIFIED}, default=pb.SEARCH_LIMIT_UNSPECIFIED)

    def _waiting(self) -> list[Candidate]:
        return [
            each
            for each in self.candidates
            if each.subproblem and each.limit == pb.SEARCH_LIMIT_TIME and not self.is_settled(each)
        ]

    def _begin(self, candidate: Candidate, clock: Clock) -> None:
        """Mend the base plan quickly, and bound the window by the base's bounds and prices."""
        base = self._base
        free = base.free.copy()
        free[candidate.window.closed] = 0
        candidate.subproblem = subproblem = Subproblem(base.instance, base.trains, free)
        self._replanning.start(subproblem, base.plan)
        inherit_bounds(subproblem, base)
        if not subproblem.solved:
            if self._prices is None:
                time = clock.part(_PRICING_SHARE)
                self._prices = master_prices(base, time, self._step / 8).by_resource
            candidate.lagrangian = bound_at(subproblem, self._prices)
            subproblem.certify(subproblem.decisive_price, candidate.lagrangian)
        self._update(candidate)

    def _take_turn(self, candidate: Candidate, options: Options, clock: Clock) -> None:
        def is_out() -> bool:
            self._update(candidate)
            return self.is_settled(candidate)

        assert candidate.subproblem
        candidate.turns += 1
        candidate.limit = improve(candidate.subproblem, options, clock, is_out)
        self._update(candidate)

    def _update(self, candidate: Candidate) -> None:
        subproblem = candidate.subproblem
        assert subproblem
        dropped = subproblem.least_dropped
        rent = subproblem.decisive_price * dropped * (1 + 1e-14)
        priced = dropped, subproblem.instance.proved_cost(candidate.lagrangian - rent)
        candidate.floor = max(candidate.floor, _floor(subproblem), priced)
        contenders = self.leaders if candidate in self.leaders else [*self.leaders, candidate]
        self.leaders = sorted(contenders, key=self.rank)[: self._wanted]

    def rank(self, candidate: Candidate) -> tuple[int, int]:
        """The score, with costs that count as equal made so."""
        dropped, cost = candidate.score
        return dropped, round(cost / self._step)

    def _rules_out(self, floor: Score, score: Score) -> bool:
        return floor > (score[0], score[1] - self._step / 2)


def inherit_bounds(subproblem: Subproblem, roomier: Subproblem) -> None:
    """Take over what is proved for the same trains with at least as much free."""
    subproblem.bound_dropped(roomier.least_dropped)
    if subproblem.dropped <= roomier.dropped:
        least = roomier.cost if roomier.cost_proved else roomier.least_cost
        subproblem.bound_cost(least + subproblem.instance.resolution / 5)


def _floor(subproblem: Subproblem) -> Score:
    cost = subproblem.cost if subproblem.cost_proved else subproblem.least_cost
    return subproblem.least_dropped, cost
