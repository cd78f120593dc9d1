"""The operator that solves the master LP roughly, for bounds, first plans and guidance."""

from collections.abc import Iterator
from functools import cached_property

from ..budget import Budget
from ..model.routes import Routes
from .augmented_lagrangian import AugmentedLagrangian
from .state import SearchState

# The LP is solved only roughly, so amounts of dropped priority count as equal within these shares
# of a priority step: those of two LPs, an LP and its bound, and the LP and the incumbent. They
# decide only which step comes next.
_SAME_AS_LP, _SAME_AS_BOUND, _SAME_AS_INCUMBENT = 1 / 2, 1 / 3, 1 / 20


class Relaxation:
    """First it solves the LP well enough to guide other operators, and then for its bound."""

    name = "relaxation"

    def __init__(self, state: SearchState, budget: Budget, alone: Routes) -> None:
        self._state, self._budget, self._alone = state, budget, alone
        self._parameters, self._steps = state.instance.parameters, self._solve()
        self.is_wanted = True  # Cleared while the tree has its head start.
        self.is_guiding = self._has_ended = False

    @cached_property
    def lp(self) -> AugmentedLagrangian:
        return AugmentedLagrangian(self._state, self._budget, self._alone + self._state.incumbent)

    def share(self) -> float:
        if self._has_ended or not self.is_wanted:
            return 0.0
        return self._parameters.bounding_share if self.is_guiding else 1.0

    def step(self) -> None:
        self._has_ended = next(self._steps, "ended") == "ended"

    def _solve(self) -> Iterator[None]:
        yield from self._guide()
        self.is_guiding = True
        yield
        yield from self._bound_cost()

    def _guide(self) -> Iterator[None]:
        state, parameters = self._state, self._parameters
        while True:
            lp = self.lp
            for done in lp.rounds(parameters.max_rounds):
                if parameters.plans_from_lp and done in parameters.rounding_rounds:
                    state.offer_parts(lp.rounded())
                yield
                if lp.has_converged(parameters.guiding_accuracy) or lp.has_stalled():
                    break
            if parameters.plans_from_lp:
                state.offer_parts(lp.dive(parameters.dive_pace))
                yield
            elif lp.dropped < state.dropped_bound + _SAME_AS_BOUND * state.priority_step:
                return  # No weight would make the LP serve more, or bound it better.
            lexicographic = lp.for_priority()
            yield from self._bound_priority(lexicographic)
            # The drop weight was too low if more can be served than the LP serves.
            excess = (lp.dropped - lexicographic.dropped) / state.priority_step
            if (
                state.priority_proved
                or excess < _SAME_AS_LP
                or lp.drop_weight >= lexicographic.drop_weight
            ):
                return
            self.lp = lp.at_weight(parameters.drop_weight_growth * lp.drop_weight)

    def _bound_priority(self, lexicographic: AugmentedLagrangian) -> Iterator[None]:
        state = self._state
        for _ in lexicographic.rounds(
            0 if state.priority_proved else self._parameters.max_rounds // 2
        ):
            yield
            gap = (lexicographic.dropped - state.dropped_bound) / state.priority_step
            if state.priority_proved or max(gap, lexicographic.overuse) < _SAME_AS_BOUND:
                break

    def _bound_cost(self) -> Iterator[None]:
        """Finish the LP. A plan that drops more than the LP is bounded best at a lower weight."""
        state, parameters, lp = self._state, self._parameters, self.lp
        for _ in lp.rounds(parameters.max_rounds):
            yield
            if lp.has_converged(parameters.bounding_accuracy):
                break
        for _ in range(parameters.drop_weight_halvings):
            if state.dropped < lp.dropped + _SAME_AS_INCUMBENT * state.priority_step:
                break
            lp = lp.at_weight(lp.drop_weight / 2)
            for _ in lp.rounds(parameters.max_rounds // 4):
                yield
                if lp.has_converged(parameters.guiding_accuracy):
                    break
