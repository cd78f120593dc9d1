"""The tuning values of the solver, in one profile for sparse catalogues and one for dense ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple

# Values of Parameters by name, which take the place of the profile's. "profile" may name one too.
Tuning = Mapping[str, Any]
NO_TUNING: Tuning = MappingProxyType({})

# A catalogue is dense where so many subthreads between two stations are under way at once, on
# average. An open line is dense, and a list of a timetable's slots is not.
DENSE_OVERLAP = 2.0


class NeighbourhoodKind(NamedTuple):
    """One way to choose trains in the large neighbourhood search, and to solve them again."""

    trains: int
    seeds: int  # How many trains the set is grown from. With several, only of still more trains.
    steps: int  # LPs of branch and price. With 0, it is solved by a dive instead.
    for_priority: bool = False  # Whether it is only for while more trains might run.


@dataclass(frozen=True)
class Parameters:
    """Values that change how fast the search is, and never whether its answers are right.

    The defaults are the sparse profile. The tolerances that proofs rest on are in
    model/cost_scale.py. A "typical cost" is the mean cost of a route, and a "step" the greatest
    common divisor of the priorities.
    """

    seed: int = 0
    # The names of operators that are left out, to measure what each is worth.
    without: tuple[str, ...] = ()

    # Groups

    # Of the time limit, when groups are final. The rest is for writing the timetable.
    final_groups_share: float = 0.9
    # Of the time limit, for groups that the joint stage may move anyway.
    provisional_groups_share: float = 0.5
    provisional_phase_groups_share: float = 0.25
    # The effort for all provisional groups, so that hard ones do not delay the first timetable.
    provisional_effort: float = 0.5
    provisional_effort_per_train: float = 1e-4
    # Few groups are hard, so each may take this many times its fair share of what is left.
    group_share_factor: float = 20

    # The route search

    # Its work for one train, of which a unit takes a few nanoseconds. Nearly all need far less.
    search_work: int = 10_000_000
    # Where a search that gave up holds up a proof, the limit grows by this factor, up to the most.
    search_work_growth: int = 8
    max_search_work: int = 1_000_000_000
    # What is left to a search once the time is up: enough for an ordinary train on a national
    # network.
    hurried_search_work: int = 300_000
    # Memory that is never touched costs nothing, so every workspace has room for this many.
    max_labels: int = 1_000_000
    # Room for the guides that a thread keeps, and how many steps each takes at least.
    guide_bytes: int = 4_000_000
    max_guides: int = 10_000
    least_guide_steps: int = 0

    # Pricing

    # Beyond so many subthreads the shared sweep's table would take gigabytes.
    max_shared_sweep_size: int = 4_000_000
    # A search without a sweep takes about as long as a sweep over so many subthreads. So a few
    # trains in a large catalogue do without. Duals make such a search longer.
    own_search_size: int = 5_000
    own_search_size_with_duals: int = 50_000
    # Trains without a sweep that a thread takes at a time.
    own_searches_per_call: int = 50
    # Below this many subthreads times sweeps, handing work to threads costs more than it saves.
    parallel_pricing_size: int = 20_000
    # How many drop weights are tried for the first bound, before any plan is known.
    first_bound_weights: int = 32

    # Augmented Lagrangian

    # Passes over the columns between two pricings, which then take about equal time.
    passes_per_round: int = 20
    # Rounds for which an unused column is kept.
    column_patience: int = 6
    # The first weight of a step of dropped priority, in typical costs. A low one converges faster.
    first_drop_weight: float = 16.0
    # Its growth while it proves too low to serve all that can be served.
    drop_weight_growth: float = 8.0
    # How often it is halved to bound the cost of a plan that drops more than the LP does.
    drop_weight_halvings: int = 6
    # The penalty parameter, in typical costs, and what it gains per unit of a resource's dual. With
    # the second, large duals are reached in few passes.
    penalty: float = 0.1
    penalty_per_dual: float = 0.2
    # The share of the full multiplier update that a pass makes. The full one oscillates.
    dual_step: float = 0.5
    max_rounds: int = 60
    # Rounds after which the solution is rounded, so that a short time limit still gains from it.
    rounding_rounds: tuple[int, ...] = (4, 8, 16, 32)
    # Whether the LP says enough about good plans to round it after every step, and to dive.
    plans_from_lp: bool = True
    # Relative gaps at which the LP is solved well enough to guide heuristics, and to give a bound.
    guiding_accuracy: float = 1e-3
    bounding_accuracy: float = 2e-5
    # It gives way to the other methods once so many rounds have closed less than this share of the
    # gap.
    stall_rounds: int = 4
    stall_gain: float = 0.0
    # Capacity may be exceeded by this many times the accuracy, per train.
    overuse_per_accuracy: float = 5
    # A column counts as in use above this value, and a dive fixes it at once above the second.
    support_value: float = 1e-3
    certain_value: float = 0.95
    # The share of the undecided trains that one step of the first dive fixes.
    dive_pace: float = 0.15

    # Large neighbourhood search

    # Its claim on the effort, beside which the others' are measured.
    neighbourhood_share: float = 1.0
    # Small sets mend local faults exactly, and the smallest makes room for one more train soonest.
    neighbourhoods: tuple[NeighbourhoodKind, ...] = (
        NeighbourhoodKind(14, 1, steps=30, for_priority=True),
        NeighbourhoodKind(30, 1, steps=30),
        NeighbourhoodKind(70, 1, steps=0),
        NeighbourhoodKind(250, 3, steps=0),
        NeighbourhoodKind(1200, 20, steps=0),
    )
    # Rounds before a dive in a neighbourhood, its pace, and the noise that varies its choices.
    neighbourhood_rounds: int = 3
    neighbourhood_dive_pace: float = 0.3
    dive_noise: float = 0.15
    # A try that improves the plan is charged this share of its effort, so its kind comes up more.
    # While more trains might run, only a try that serves more counts.
    success_discount: float = 0.25
    # Added to a column's value when rivals are picked, so that unused columns count a little.
    rival_floor: float = 0.02

    # Annealing

    # Its effort per effort for all other methods: while a proof may be near, and once the LP leaves
    # a gap wider than a route's cost.
    annealing_share: float = 0.0
    wide_gap_annealing_share: float = 0.0
    # Few trains are soon at their best, so a proof then gets the effort: once annealing has had as
    # much again in vain as up to its last gain, and at least so much for each train.
    stalled_annealing_share: float = 0.3
    annealing_patience: float = 0.01
    # Searches side by side. The number does not follow the cores, or the result would too.
    annealing_chains: int = 2
    # The temperatures at the start and the end of a cycle, in mean delays of a train.
    first_temperature: float = 0.6
    last_temperature: float = 0.05
    # The effort of a chain for each train: between two looks at it, and in the first cycle. That of
    # the longest is for each pair of trains. Each cycle is so many times as long as the one before.
    epoch_effort: float = 5e-4
    first_cycle_effort: float = 2e-4
    longest_cycle_effort: float = 3e-4
    cycle_growth: float = 8
    # With so many trains, the chains go on from the best mix of their plans after every epoch.
    joint_chains_trains: int = 100
    # The range of the number of trains that one try takes out.
    fewest_ruined: int = 2
    most_ruined: int = 7
    # How often a try begins with a train that has no delay, compared with one that has.
    punctual_seed_share: float = 0.1
    # The share of the tries in which that train goes first, and those in its way are taken out. The
    # others take out its neighbours: trains on its tracks within about so many legs' running times.
    blockers_share: float = 0.5
    nearness: float = 2.5
    # How often a train that goes first is held at its origin for a random time.
    holding_share: float = 0.7
    # The share of the work that is for trains without a route, if there are any. It is the most
    # after an epoch that has placed one, and falls by a factor after any other.
    most_dropped_share: float = 0.9
    least_dropped_share: float = 0.3
    dropped_share_decay: float = 0.85
    # Each vain try adds so many mean delays to such a train's worth.
    insistence: float = 1.0
    # The most greed of a route search, for each leg of the route. See SEARCH.
    greed_per_leg: float = 0.025
    annealing_search_work: int = 1_000_000

    # Orders

    # A node takes time for every leg, so larger plans are left to annealing.
    most_reordered_legs: int = 0
    # Its claim on the effort: while its tree has the best bound, after a better plan until it has
    # had as much effort again, and otherwise.
    leading_reordering_share: float = 120.0
    gaining_reordering_share: float = 4.0
    reordering_share: float = 0.3
    # The LP is slow to start, so up to this effort the tree must also have closed half of the gap.
    effort_for_lp_bound: float = 5.0
    # While it leads or gains, it may have so much effort before any other method has some.
    reordering_head_start: float = 0.1
    # The effort of its first step, and of the longest.
    first_reordering_effort: float = 0.002
    reordering_step_effort: float = 0.03
    # The work of a neighbourhood for each leg of the plan. Their sizes follow from it.
    reordering_work: int = 1_500
    # After so many steps without a gain, they start afresh from the incumbent, as annealing leaves
    # it at this temperature after a step's effort.
    reordering_patience: int = 60
    shaking_temperature: float = 20
    # The share of the neighbourhoods that force a swap, and the temperatures of its steps in turn,
    # in mean delays of a train.
    swap_share: float = 0.25
    reordering_temperatures: tuple[float, ...] = (0.1, 0.1, 2.0, 1.2, 0.7, 0.4, 0.25, 0.15)

    # Cliques

    # Whether a clique may hold a leg for one train only, and whether the tree branches on cliques.
    own_cliques: bool = False
    # The augmented Lagrangian adds a clique that is overused by this much. Less is mostly noise.
    clique_violation: float = 0.05
    # Rounds for which it keeps a clique without a dual.
    clique_patience: int = 4
    # Comparisons for listing all conflicts of a MILP, which take about a second.
    max_cover_work: int = 200_000_000

    # Branch and price

    # Up to this many trains, so many LPs of the exact search come before any heuristic.
    few_trains: int = 25
    few_trains_steps: int = 100
    # Effort for the augmented Lagrangian's bound, per effort for neighbourhoods.
    bounding_share: float = 0.5
    # The range of the effort for the proof, per effort for neighbourhoods. A wide gap gets least.
    min_proof_share: float = 0.25
    max_proof_share: float = 16.0
    # Artificial costs show up in the duals, where large ones cost precision. So they start at this
    # many times the dearest route, and grow only while the LP prefers to pay them.
    first_artificial_cost: float = 4
    artificial_cost_growth: float = 16
    max_artificial_cost: float = 1e16
    # Priorities of more than this many steps are branched on even where the LP is integral.
    wide_priority_range: int = 100
    # Above this, a dual says no more about what branching on its subthread will gain.
    max_branching_dual: float = 60.0

    # Enumeration MILP

    # A problem with at most so many trains and routes goes to CP-SAT whole, for up to so many of
    # its deterministic seconds, once the other methods have had the effort that most such need.
    few_routes_trains: int = 150
    few_routes: int = 5_000
    few_routes_effort: float = 5.0
    effort_before_all_routes: float = 0.15
    # Otherwise it is first tried at this node, and again whenever the tree has grown by the factor.
    nodes_before_milp: int = 20
    milp_retry_growth: int = 3
    # It gives up beyond this many columns per node of the tree so far, or beyond the maximum.
    milp_columns_per_node: int = 500
    max_milp_columns: int = 50_000
    # CP-SAT's deterministic seconds for each column allowed.
    milp_effort_per_column: float = 2e-4

    # Phase model

    # Of the time, for proving the priority. Even without that proof a plan should be cheap.
    phase_priority_share: float = 0.75
    # CP-SAT cannot be stopped while it loads a model, which takes this share of building it.
    phase_loading_share: float = 0.2

    # Reporting

    # The least time between two reports, in seconds.
    report_interval: float = 0.1
    # The most time for writing, verifying and sending timetables, as a share of all.
    reporting_share: float = 0.08
    # The time kept back for breaking ties: in rounds of pricing, and its most as a share of all.
    tie_pricings: float = 6
    max_tie_share: float = 0.04
    # The seconds that breaking ties may take once the time is up.
    tie_overrun: float = 0.3
    # Seconds kept back for each leg of the last timetable, which may all be new to the verifier.
    seconds_per_leg_written: float = 5e-5


SPARSE = Parameters()
DENSE = Parameters(
    # Nearly every group is hard, and annealing all trains pays better.
    provisional_effort=0.002,
    provisional_effort_per_train=0.0,
    # Each train is searched for thousands of times, and never with a shared sweep.
    guide_bytes=128_000_000,
    least_guide_steps=10_000,
    max_shared_sweep_size=0,
    # A route is in many rows, and large duals make the route search go far.
    first_drop_weight=4.0,
    penalty=0.01,
    # The LP spreads each train over many minutes. It seldom converges, and gives poor plans.
    plans_from_lp=False,
    stall_gain=0.03,
    own_cliques=True,
    # A few trains already need many LPs.
    neighbourhoods=(
        NeighbourhoodKind(4, 1, steps=50),
        NeighbourhoodKind(6, 1, steps=80),
        NeighbourhoodKind(12, 1, steps=120),
    ),
    few_trains_steps=300,
    most_reordered_legs=6_000,
    annealing_share=3.0,
    wide_gap_annealing_share=30.0,
    bounding_share=3.0,
    # Annealing and the search on orders find the same plans sooner.
    neighbourhood_share=0.25,
    # More columns take a second to list, and CP-SAT seldom settles them.
    max_milp_columns=5_000,
)
PROFILES = {"sparse": SPARSE, "dense": DENSE}


def parameters_for(overlap: float, tuning: Tuning) -> Parameters:
    """The profile for a catalogue, tuned. Raises TypeError for a name that is no parameter's."""
    changes = dict(tuning)
    profile = PROFILES[changes.pop("profile", "dense" if overlap >= DENSE_OVERLAP else "sparse")]
    return replace(profile, **changes) if changes else profile
