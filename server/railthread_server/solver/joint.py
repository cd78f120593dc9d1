"""The search over routes for any subproblem: which method works when.

Every switch between methods is decided by counts of work, never by the clock. So a run is
repeatable, and a longer time limit only carries the same run further.
"""


from .branch_and_price import BranchAndPrice
from .clock import Clock
from .pricing import Pricer
from .relaxation import Relaxation
from .subproblem import Subproblem

_FEW_TRAINS = 25


def optimise(subproblem: Subproblem, clock: Clock) -> None:
    """Improve the plan and the bounds until they meet. May raise OutOfTime."""
    if subproblem.solved:
        return
    pricer = Pricer(subproblem.instance, subproblem.trains, subproblem.free, clock)
    solo = pricer.price().routes
    seeds, contested = solo, None
    if len(subproblem.trains) > _FEW_TRAINS:
        relaxation = Relaxation(subproblem, clock, solo + subproblem.plan, 4500.0)
        for _ in relaxation.rounds(60):
            if relaxation.gap < 3e-4 * relaxation.cost and relaxation.overuse < 0.002 * len(solo):
                break
        subproblem.offer(relaxation.dive(0.15))
        decisive = relaxation.at_price(subproblem.decisive_price, rescale=True)
        for _ in decisive.rounds(20):
            if subproblem.priority_proved or subproblem.least_dropped >= decisive.dropped - 0.3:
                break
        seeds, contested = relaxation.support, relaxation.prices > 0
    for _ in BranchAndPrice(subproblem, clock, seeds, contested).steps():
        pass
    subproblem.plan = pricer.place(subproblem.plan)
