"""What each task adds to a Budget's effort: its seconds on one core, estimated from its size.

The factors were fitted to profiles of the benchmarks. Only their ratios steer the search.
"""

_CALL = 3e-4  # The Python around any call of a kernel or of GLOP.
_SEARCH_WORK = 8e-9  # A unit of the route search's work.


def of_pricing(sweeps: int, subthreads: int, trains: int, search_work: int) -> float:
    """One round of pricing. Computing the legs' costs counts as one more shared sweep."""
    shared = 2e-8 * (sweeps + 1) * subthreads if sweeps else 0
    return _CALL + shared + 5e-6 * trains + _SEARCH_WORK * search_work


def of_search_work(work: int) -> float:
    return _CALL + _SEARCH_WORK * work


def search_work_in(effort: float) -> int:
    """How much of the route search's work takes so much effort."""
    return int(effort / _SEARCH_WORK)


def of_simplex(rows_and_columns: int, iterations: int) -> float:
    return _CALL + rows_and_columns * (2e-6 + 2e-8 * iterations)


def of_first_simplex(fractional_columns: int) -> float:
    """A forecast for the root LP of branch and price."""
    return 5e-7 * fractional_columns**2


def of_multiplier_passes(passes: int, nonzeros: int) -> float:
    return _CALL + 1.5e-8 * passes * nonzeros


def of_separation(nonzeros: int, members: int) -> float:
    return 10 * _CALL + 4e-7 * nonzeros + 3e-8 * members


def of_choosing_a_neighbourhood(nonzeros: int) -> float:
    return 1e-3 + 1e-7 * nonzeros
