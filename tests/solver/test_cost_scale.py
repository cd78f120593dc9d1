"""The comparisons that proofs rest on, and the error budget that the manual states."""

import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from railthread_server.solver.model import cost_scale
from railthread_server.solver.model.cost_scale import CostScale


def scale_of(weights=(1, 1, 1), tick=60, penalty=0.0):
    return CostScale([weights], penalty, tick, 86_400, np.full(10, 86_400), most_legs=20)


def test_the_budget_is_the_manuals_and_leaves_room_for_a_proof():
    shares = [value for name, value in vars(cost_scale).items() if name.endswith("_SHARE")]
    page = (Path(__file__).parents[2] / "docs/solver.md").read_text("utf-8")
    stated = [Fraction(text) for text in re.findall(r"\| (\d+/\d+) \|", page)]
    assert sorted(stated) == sorted([cost_scale.ROUNDING_MARGIN, *shares])
    assert f"add up to {Fraction(sum(shares))}," in page
    assert sum(stated) < 1


@pytest.mark.parametrize(
    ("weights", "tick", "penalty", "minutes"),
    [
        ((1, 1, 1), 60, 0, 1),
        ((1, 1, 1), 3600, 0, 60),
        ((1, 1, 1), 1, 0, 1 / 60),
        ((3, 1, 0.1), 300, 0, 0.5),
        ((1, 1, 1), 300, 7.3, 0.1),
        ((1, math.pi, 1), 60, 0, 1e-7 * 10 * math.pi),
    ],
)
def test_the_step_is_the_least_difference_between_two_plans(weights, tick, penalty, minutes):
    scale = scale_of(weights, tick, penalty)
    assert scale.step * scale.unit == pytest.approx(minutes)


@pytest.mark.parametrize("tick", [1, 60, 86_400])
def test_a_bound_proves_a_cost_only_if_it_rules_out_the_step_below(tick):
    scale = scale_of(tick=tick)
    cost, below = 7 * scale.step, 6 * scale.step
    for bound, proves in (below, False), (below * 1.01, False), (below + scale.step / 2, True):
        assert scale.closes_gap(bound, cost) == proves
        assert scale.least_cost(bound) == pytest.approx(cost if proves else below)


@pytest.mark.parametrize("tick", [1, 60, 86_400])
def test_the_tie_break_of_the_longest_route_is_taken_off_in_full(tick):
    scale = scale_of(tick=tick)
    assert scale.without_tie_break(100.0 + 20 * scale.tie_break().leg) < 100
