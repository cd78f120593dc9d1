"""The seeds on which the generated tests run.

RAILTHREAD_TEST_CASES is the number of cases over all of these tests. Each test has seeds of its
own, and has the seed in its id. RAILTHREAD_TEST_SEED runs that one case alone.
"""

import math
import os

import pytest

QUICK_CASES = 800
SEEDS_PER_TEST = 10_000_000

# Each test's share of the cases. A new one goes last, so that the others keep their seeds.
SHARES = {
    "optimum": 16,
    "groups": 8,
    "all trains": 6,
    "replan": 12,
    "replan without time": 4,
    "replan without change": 3,
    "offers": 14,
    "spare capacity": 7,
    "bottlenecks": 5,
    "possession windows": 7,
    "stretching": 6,
    "relabelling": 6,
    "one more subthread": 6,
    "series written out": 6,
    "live plans": 1,
    "orders": 10,
}
# Seeds of kinds of problem that the quick share does not reach: bottlenecks where the LP has a gap
# or that only an allowance opens, and ties under extreme weights or with no time left.
RARE_CASES = (1616, 40000459, 70000633, 80000225, 80000282, 80000335)


def seeds(name):
    """A decorator that runs a test once for each `seed` of that share."""
    first = list(SHARES).index(name) * SEEDS_PER_TEST
    if only := os.environ.get("RAILTHREAD_TEST_SEED"):
        chosen = [int(only)] if first <= int(only) < first + SEEDS_PER_TEST else []
    else:
        cases = int(os.environ.get("RAILTHREAD_TEST_CASES", QUICK_CASES))
        stop = first + math.ceil(cases * SHARES[name] / sum(SHARES.values()))
        rare = [seed for seed in RARE_CASES if stop <= seed < first + SEEDS_PER_TEST]
        chosen = [*range(first, stop), *rare]
    for_each = pytest.mark.parametrize("seed", chosen, ids="seed={}".format)
    return lambda test: pytest.mark.generated(for_each(test))
