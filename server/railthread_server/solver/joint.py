"""The search over routes for any subproblem: which method works when.

Every switch between methods is decided by counts of work, never by the time. So a run is
repeatable, and a longer time limit only carries the same run further.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .branch_and_price import BranchAndPrice
from .clock import Clock
from .neighbourhoods import Neighbourhoods
from .pricing import Pricer
from .relaxation import Relaxation
from .routes import Routes
from .subproblem import Subproblem

_FEW_TRAINS, _FEW_STEPS = 25, 100  # The exact search alone settles most small subproblems.
_ROUNDS_WITH_A_PLAN = 4, 8, 16, 32  # A short time limit should get something from the relaxation.
_MOST_ROUNDS = 60
_ROOT_EFFORT = 5e-7  # Of the simplex method, per fractional route squared.


def optimise(subproblem: Subproblem, clock: Clock) -> None:
    """Improve the plan and the bounds until they meet. May raise OutOfTime."""
    pricer = Pricer(subproblem.instance, subproblem.trains, subproblem.free, clock)
    if not subproblem.solved:
        for _ in _steps(subproblem, clock, pricer.price().routes):
            subproblem.on_change()  # A report that had to wait may be due by now.
            if subproblem.solved:
                break
    subproblem.plan = pricer.place(subproblem.plan)  # Among equal routes, the one with fewer legs.


def _steps(subproblem: Subproblem, clock: Clock, solo: Routes) -> Iterator[None]:
    if len(subproblem.trains) <= _FEW_TRAINS:
        yield from islice(BranchAndPrice(subproblem, clock, solo).steps(), _FEW_STEPS)
        yield

    guide = Relaxation(subproblem, clock, solo + subproblem.plan)
    while True:
        for done in guide.rounds(_MOST_ROUNDS):
            if done in _ROUNDS_WITH_A_PLAN:
                subproblem.adopt(guide.rounded())
            yield
            if guide.within_share(1e-3):
                break
        subproblem.adopt(guide.dive(0.15))
        yield
        decisive = guide.for_priority_alone()
        yield from _bound_priority(subproblem, decisive)
        # The price of dropping a train was too low if more can be served than the guide does.
        settled = guide.dropped < decisive.dropped + subproblem.priority_step / 2
        if subproblem.priority_proved or settled or guide.drop_price >= decisive.drop_price:
            break
        guide = guide.at_price(8 * guide.drop_price)
    yield from _take_turns(subproblem, clock, guide)


def _bound_priority(subproblem: Subproblem, decisive: Relaxation) -> Iterator[None]:
    if not subproblem.priority_proved:
        for _ in decisive.rounds(_MOST_ROUNDS // 2):
            yield
            reached = subproblem.least_dropped >= decisive.dropped - subproblem.priority_step / 3
            if subproblem.priority_proved or (reached and decisive.overuse < 1 / 3):
                break


def _bound_cost(subproblem: Subproblem, guide: Relaxation) -> Iterator[bool]:
    """Finish the LP. A plan that drops more than the LP does is bounded best at a lower price."""
    for _ in guide.rounds(_MOST_ROUNDS):
        yield True
        if guide.within_share(2e-5):
            break
    for _ in range(6):
        if subproblem.dropped < guide.dropped + subproblem.priority_step / 20:
            break
        guide = guide.at_price(guide.drop_price / 2)
        for _ in guide.rounds(_MOST_ROUNDS // 4):
            yield True
            if guide.within_share(1e-3):
                break


def _proof_share(subproblem: Subproblem, guide: Relaxation) -> float:
    """The most effort for the proof per effort for the plan. A wide gap is seldom closed."""
    if not subproblem.priority_proved:
        return 1.0
    gap = max(subproblem.cost - subproblem.least_cost, subproblem.instance.resolution)
    return min(max(guide.typical_cost / gap / 2, 0.5) ** 2, 16.0)


def _take_turns(subproblem: Subproblem, clock: Clock, guide: Relaxation) -> Iterator[None]:
    """Improve the plan while that pays, and give the proof more effort the longer it fails."""
    neighbourhoods = Neighbourhoods(subproblem, guide, clock)
    bounding = _bound_cost(subproblem, guide)
    proof: Iterator[None] | None = None
    fractional = np.count_nonzero((guide.share > 1e-3) & (guide.share < 1 - 1e-3))
    bounding_credit, proof_credit, failures = 0.0, -_ROOT_EFFORT * fractional**2, 0
    while True:
        before = clock.effort
        failures = 0 if neighbourhoods.improve() else failures + 1
        yield
        bounding_credit += (clock.effort - before) / 2
        proof_credit += (clock.effort - before) * min(
            failures**2 / 4, _proof_share(subproblem, guide)
        )

        while bounding_credit > 0 and proof is None:
            before = clock.effort
            if not next(bounding, False):
                break
            yield
            bounding_credit -= clock.effort - before
        while proof_credit > 0:
            before = clock.effort
            proof = (
                proof or BranchAndPrice(subproblem, clock, guide.support, guide.prices > 0).steps()
            )
            if next(proof, "ended"):
                return
            yield
            proof_credit -= clock.effort - before
