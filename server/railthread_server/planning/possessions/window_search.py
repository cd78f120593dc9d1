"""Finds the best few of many possession windows, and solves only those that might be among them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import Options
from railthread_server.solver import (
    Budget,
    Duals,
    SearchLimit,
    SearchState,
    bound_at,
    cost_bound_from,
    improve,
    lp_duals,
)

from ..replanning.replan import Replanning
from .windows import Window, mildest_first

Score = tuple[int, float]  # Dropped priority, then cost.

_PRICING_SHARE = 0.25  # Of the time left.
_TURN_SHARE = 0.3  # Of the time left, so that one hard window does not take it all.
_LAST_SECONDS = 0.05  # With so little left, a turn takes it all.


@dataclass(eq=False)
class Candidate:
    window: Window
    bound: Score  # No plan with this window scores less.
    state: SearchState | None = None  # Made when its turn first comes.
    lagrangian: float = -np.inf
    turns: int = 0
    limit: SearchLimit = pb.SEARCH_LIMIT_TIME  # What ended its last turn.

    @property
    def score(self) -> Score:
        assert self.state
        return self.state.dropped, self.state.cost


class WindowSearch:
    """`base` is the state without any window, as far as it has been solved."""

    def __init__(
        self, replanning: Replanning, base: SearchState, windows: list[Window], wanted: int
    ) -> None:
        self._replanning, self._base, self._wanted = replanning, base, wanted
        self._scale = base.instance.scale
        windows = mildest_first(windows, base.instance, base.incumbent)
        self.candidates = [Candidate(window, _bound(base)) for window in windows]
        self.leaders: list[Candidate] = []  # The best so far, in order.
        self._duals: Duals | None = None

    def turns(self, options: Options, budget: Budget) -> Iterator[None]:
        """Pause after each piece of work. However short the time is, one window gets a plan."""
        for candidate in self.candidates:
            if self.leaders and budget.remaining() <= 0:
                return
            if not self.is_settled(candidate):
                self._begin(candidate, budget)
                yield
        while budget.remaining() > 0 and (waiting := self._waiting()):
            candidate = min(waiting, key=lambda each: (each.turns, each.bound, each.score))
            is_last = len(waiting) == 1 or budget.remaining() < _LAST_SECONDS
            self._take_turn(candidate, options, budget if is_last else budget.part(_TURN_SHARE))
            yield

    def is_settled(self, candidate: Candidate) -> bool:
        if candidate.state and candidate.state.solved:
            return True
        return (
            len(self.leaders) == self._wanted
            and candidate not in self.leaders
            and self._rules_out(candidate.bound, self.leaders[-1].score)
        )

    @property
    def best_is_proved(self) -> bool:
        return all(self._rules_out(each.bound, self.leaders[0].score) for each in self.candidates)

    @property
    def limit(self) -> SearchLimit:
        """The limit that has left some candidate unsettled, the time before any other."""
        limits = {each.limit for each in self.candidates if not self.is_settled(each)}
        return min(limits - {pb.SEARCH_LIMIT_UNSPECIFIED}, default=pb.SEARCH_LIMIT_UNSPECIFIED)

    def _waiting(self) -> list[Candidate]:
        return [
            each
            for each in self.candidates
            if each.state and each.limit == pb.SEARCH_LIMIT_TIME and not self.is_settled(each)
        ]

    def _begin(self, candidate: Candidate, budget: Budget) -> None:
        """Mend the base plan quickly, and bound the window by the base's bounds and duals."""
        base = self._base
        occupancy = base.occupancy.plus(
            base.instance.catalogue.closed_by([candidate.window.possession])
        )
        candidate.state = state = SearchState(base.instance, base.trains, occupancy)
        self._replanning.start(state, budget, base.incumbent)
        state.inherit_bounds(base)
        if not state.solved:
            if self._duals is None:
                self._duals = lp_duals(base, budget.part(_PRICING_SHARE)).duals
            candidate.lagrangian = bound_at(state, self._duals, budget.lenient())
            state.record_lagrangian_bound(state.lexicographic_weight, candidate.lagrangian)
        self._update(candidate)

    def _take_turn(self, candidate: Candidate, options: Options, budget: Budget) -> None:
        def is_out() -> bool:
            self._update(candidate)
            return self.is_settled(candidate)

        assert candidate.state
        candidate.turns += 1
        candidate.limit = improve(candidate.state, options, budget, is_enough=is_out)
        self._update(candidate)

    def _update(self, candidate: Candidate) -> None:
        state = candidate.state
        assert state
        dropped = state.dropped_bound
        priced = dropped, cost_bound_from(candidate.lagrangian, state.lexicographic_weight, dropped)
        candidate.bound = max(candidate.bound, _bound(state), priced)
        contenders = self.leaders if candidate in self.leaders else [*self.leaders, candidate]
        self.leaders = sorted(contenders, key=self.rank)[: self._wanted]

    def rank(self, candidate: Candidate) -> tuple[int, int]:
        """A key for sorting by score, which is the same for costs that count as equal."""
        dropped, cost = candidate.score
        return dropped, self._scale.in_steps(cost)

    def _rules_out(self, bound: Score, score: Score) -> bool:
        """Whether a window with this bound cannot beat that score."""
        return bound > (score[0], self._scale.closing_bound(score[1]))


def _bound(state: SearchState) -> Score:
    return state.dropped_bound, state.cost_bound
