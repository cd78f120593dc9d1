"""Small random problems that use every rule, each the same for the same seed.

Times lie on a grid of few ticks, so that limits are often met exactly and subthreads often touch
or tie.
"""

import math
import random
from itertools import combinations, pairwise

from hypothesis import strategies

from railthread.v1.options_pb2 import FORMULATION_PHASES, FORMULATION_ROUTES
from railthread.v1.problem_pb2 import Problem, Weights
from tests.brute_force import has_running_rules, has_stops
from tests.open_lines import open_line
from tests.problems import at, dwell, subthread, train
from tests.running_rules import add_running_rules
from tests.seeds import RARE_CASES
from tests.train_requests import add_requests

WEIGHTS = [(1, 1, 1), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (0.5, 2, 0.25), (3, 1, 0.1)]
EXTREME_WEIGHTS = [0, 1e-9, 1e-6, 0.001, 0.1, 1, 1, 2**0.5, math.pi, 1000, 999_999, 1e6]
EXTREME_PRIORITIES = [(1, 1000), (1, 2, 1_000_000), (999_999, 1_000_000), (1, 1000, 999_999)]
REQUEST_SHARE = 1 / 3  # Of varied problems: those with stops, earliest arrivals or own weights.
RUNNING_SHARE = 0.45  # And those with allowances, station tracks, turns, a buffer and the like.
GRID_SECONDS = [1, 1, 7, 30, 60, 300, 900, 1800, 3600, 3600, 7200, 6 * 3600, 86_400, 86_400]


def small_problems(running_share=0):
    """A Hypothesis strategy. A failure is reproduced by `small_problem`."""
    return strategies.builds(
        small_problem, strategies.integers(0, 2**32), strategies.just(running_share)
    )


def small_problem(seed, running_share=0):
    """A problem of 3 to 5 stations and 4 to 7 trains that compete, all within two hours."""
    dice = random.Random(seed)
    shape = _BusyLine if random.Random(f"shape {seed}").random() < 0.35 else _Corridor
    builder = shape(dice)
    builder.build()
    builder.add_variations(seed, 0, running_share)
    return builder.problem


def listed_problem(seed):
    """As `small_problem`, but never an open line."""
    return _Corridor(random.Random(seed)).build()


def varied_problem(seed, crowded=True, request_share=REQUEST_SHARE, running_share=RUNNING_SHARE):
    """A problem of any shape and scale.

    It has from one subthread and one train up, a grid from a second to a day, and often extreme
    weights and priorities. Unless `crowded`, it has at most four trains, for costly oracles.
    """
    dice = random.Random(f"problem {seed}")
    shapes = [_Sparse, _NoSlack, _ShortCorridor, _Line, _Corridor, _BusyLine]
    [shape] = dice.choices(shapes, [3, 3, 3, 4, 2 * crowded, crowded])
    builder = shape(dice, tick=dice.choice(GRID_SECONDS) / 60)
    builder.build()
    builder.add_extremes()
    builder.add_variations(seed, request_share, running_share)
    return builder.problem


def any_formulation(seed, problem):
    """One time in three the phase model, which is slower and has fewer paths through its code.

    It is never chosen for a problem that it refuses.
    """
    choices = [FORMULATION_ROUTES, FORMULATION_ROUTES, FORMULATION_PHASES]
    choice = random.Random(f"formulation {seed}").choice(choices)
    return FORMULATION_ROUTES if is_beyond_phases(problem) else choice


def is_beyond_phases(problem):
    return has_stops(problem) or has_running_rules(problem)


class _Corridor:
    """One line with a bypass or two, and about as many trains as it can take."""

    station_counts = (3, 4, 4, 5)
    train_counts = (4, 7)  # The least and the most, as are the next three.
    subthreads_per_edge = (3, 4)
    departure_ticks = (0, 8)
    members_per_series = (3, 5)
    open_share = 0.25  # How often it gets series, separation, fixed trains and the like.

    def __init__(self, dice, tick=None):
        self.random = dice
        self.problem = Problem()
        self.line = "ABCDEF"[: self.random.choice(self.station_counts)]
        self.tick = tick or self.random.choice([5, 5, 5, 2.5])  # in minutes
        self.tracks = {}

    def build(self):
        self.add_subthreads()
        self.add_network()
        for number in range(1, self.random.randint(*self.train_counts) + 1):
            self.add_train(f"T{number}")
        self.add_dwell_rules()
        self.add_settings()
        if self.chance(0.3):
            for _ in range(self.random.randint(1, 2)):
                self.add_possession()
        if self.chance(0.3):
            self.add_sizes()
        return self.problem

    def chance(self, probability):
        return self.random.random() < probability

    def ticks(self, least, most):
        return self.tick * self.random.randint(least, most)

    def maybe_ticks(self, probability, least, most):
        return self.ticks(least, most) if self.chance(probability) else None

    def add_subthreads(self):
        bypasses = [
            pair for pair in zip(self.line, self.line[2:], strict=False) if self.chance(0.4)
        ]
        names = self.random.choice([[[""]], [["1"], ["1", "2"], ["1", "2"], ["1", "2", ""]]])
        self.tracks = {
            ends: self.random.choice(names) for ends in [*pairwise(self.line), *bypasses]
        }
        catalogue = []
        for (start, end), tracks in self.tracks.items():
            count = self.random.randint(
                *((1, 2) if (start, end) in bypasses else self.subthreads_per_edge)
            )
            # Each way, later stations are served later, so that most legs have an onward leg.
            for way, place, how_many in [
                ((start, end), self.line.index(start), count),
                ((end, start), self.line[::-1].index(end), self.random.randint(count // 2, count)),
            ]:
                for _ in range(how_many):
                    leaves = self.tick * 3 * place + self.ticks(*self.departure_ticks)
                    arrives = leaves + self.ticks(1, 3)
                    catalogue.append((way, leaves, arrives, self.random.choice(tracks)))
        self.add_catalogue(catalogue)

    def add_catalogue(self, catalogue):
        self.random.shuffle(catalogue)
        for number, (way, leaves, arrives, track) in enumerate(catalogue, start=1):
            self.problem.subthreads.append(
                subthread(f"s{number}", way, leaves, arrives, track=track)
            )

    def add_network(self):
        network = self.problem.network
        limited = self.chance(0.35)
        if limited or self.chance(0.5):
            for name in self.line:
                places = self.random.choice([None, 0, 1, 1, 1, 2]) if limited else None
                network.stations.add(id=name, max_standing_trains=places)
        if self.chance(0.5):
            for (start, end), tracks in self.tracks.items():
                for name in tracks:
                    network.tracks.add(station_a=start, station_b=end, name=name)

    def add_train(self, name):
        if self.problem.trains and self.chance(0.15):
            self.problem.trains.append(self.random.choice(self.problem.trains))
            self.problem.trains[-1].id = name
            return
        line = self.line if self.chance(0.75) else self.line[::-1]
        first = min(self.random.choice([0, 0, 0, 1]), len(line) - 2)
        last = max(first + 1, len(line) - self.random.choice([1, 1, 2]))
        way = line[first : last + 1]
        request = train(
            name,
            (way[0], way[-1]),
            ready=self.ticks(3 * first - 2, 3 * first + 2),
            wait=self.maybe_ticks(0.35, 0, 9),
            travel=self.maybe_ticks(0.3, 2 * len(way), 4 * len(way)),
            arrive_by=self.maybe_ticks(0.2, 3 * last + 3, 3 * last + 8),
            priority=self.random.choice([0, 0, 1, 2, 3, 5]),
        )
        if self.chance(0.2):
            for ends in pairwise(way):
                track = self.random.choice(["", *self.tracks[tuple(sorted(ends))]])
                request.route.add(to_station=ends[1], track=track)
        if self.chance(0.25):
            # Off the direct way, a via station can be reached only by a bypass and turning back.
            candidates = (
                way[1:-1] if request.route else [s for s in line if s not in way[:: len(way) - 1]]
            )
            vias = [
                station for station in candidates if self.chance(0.7 if station in way else 0.2)
            ]
            request.via_stations.extend(
                vias[::-1] if not request.route and self.chance(0.15) else vias
            )
        self.problem.trains.append(request)

    def add_dwell_rules(self):
        selectors = {("", "", "")} if self.chance(0.4) else set()
        for _ in range(self.random.choice([0, 0, 2, 4, 8])):
            who = self.random.choice(self.problem.trains).id if self.chance(0.5) else ""
            leg = self.random.choice(self.problem.subthreads)
            selectors.add(
                (who, *self.random.choice([("", ""), (leg.to_station, ""), ("", leg.id)]))
            )
        for who, station, leg in sorted(selectors):
            least = self.maybe_ticks(0.5, 0, 2)
            longest = (least or 0) + self.ticks(0, 5) if self.chance(0.6) else None
            rule = dwell(least, longest, train_id=who, station_id=station, subthread_id=leg)
            self.problem.dwell_rules.append(rule)

    def add_settings(self):
        if self.chance(0.7):
            running, standing, waiting = self.random.choice(WEIGHTS)
            self.problem.weights.CopyFrom(
                Weights(running=running, dwell=standing, origin_wait=waiting)
            )
        self.add_limits()

    def add_limits(self):
        if self.chance(0.2):
            self.problem.max_legs = self.random.randint(len(self.line) - 2, len(self.line) - 1)
        if self.chance(0.2):
            end = 3 * len(self.line)
            self.problem.horizon_end_time = at(self.ticks(end, end + 4))

    def add_possession(self):
        leg = self.random.choice(self.problem.subthreads)
        start = (leg.departure_time.seconds - at(0).timestamp()) / 60 + self.ticks(-2, 2)
        self.problem.possessions.add(
            station_a=leg.from_station,
            station_b=leg.to_station,
            track=self.random.choice(["", leg.track]),
            start_time=at(start),
            end_time=at(start + self.ticks(1, 4)),
        )

    def add_sizes(self):
        for leg in self.problem.subthreads:
            leg.max_length_metres = self.random.choice([0, 0, 600, 740])
            leg.max_mass_tonnes = self.random.choice([0, 0, 0, 1600, 2000])
        for request in self.problem.trains:
            request.length_metres = self.random.choice([0, 600, 650, 740])
            request.mass_tonnes = self.random.choice([0, 1600, 1600.5, 2200])

    def add_variations(self, seed, request_share, running_share):
        # Dice of their own, so that a seed without running rules gives what it would at share 0.
        dice, tick = random.Random(f"running {seed}"), round(60 * self.tick)
        is_running = dice.random() < running_share and seed not in RARE_CASES
        # Allowances need series, and most of the other rules named tracks.
        if self.chance(self.open_share) or (is_running and dice.random() < 0.6):
            open_line(self.problem, self.random, tick, self.members_per_series)
        if self.chance(request_share):
            self.add_requests()
        if is_running:
            add_running_rules(self.problem, dice, tick)

    def add_requests(self):
        weightings = [*WEIGHTS, (10, 10, 10), (0, 0, 0)]
        if self.chance(0.25):
            weightings = [self.random.choices(EXTREME_WEIGHTS, k=3) for _ in range(2)]
        add_requests(self.problem, self.random, round(60 * self.tick), weightings)

    def add_extremes(self):
        if self.chance(0.35):
            running, standing, waiting = self.random.choices(EXTREME_WEIGHTS, k=3)
            self.problem.weights.CopyFrom(
                Weights(running=running, dwell=standing, origin_wait=waiting)
            )
        if self.chance(0.3):
            priorities = self.random.choice(EXTREME_PRIORITIES)
            for request in self.problem.trains:
                request.priority = self.random.choice(priorities)
        # One time off the grid makes the least step in cost tiny beside the costs themselves.
        if self.chance(0.1):
            self.random.choice(self.problem.subthreads).arrival_time.seconds += 1
        if self.chance(0.1):
            early = self.random.choice([1, round(1000 * 60 * self.tick)])
            self.random.choice(self.problem.trains).ready_time.seconds -= early


class _ShortCorridor(_Corridor):
    station_counts = (2, 3, 3, 4)
    train_counts = (2, 4)
    subthreads_per_edge = (2, 3)
    departure_ticks = (1, 6)
    members_per_series = (2, 4)


class _Sparse(_Corridor):
    """Down to one subthread and one train."""

    station_counts = (2, 2, 3, 4)
    train_counts = (1, 2)
    subthreads_per_edge = (1, 2)
    departure_ticks = (2, 3)
    members_per_series = (1, 2)


class _Line(_Corridor):
    """An open line both ways. Trains are ready together, and little but separation holds them."""

    station_counts = (2, 3, 3, 4)
    train_counts = (2, 4)
    members_per_series = (4, 7)
    open_share = 1

    def add_subthreads(self):
        """The first subthread each way on each edge, from which its series are made."""
        self.tracks = {
            ends: self.random.choice([["1"], ["1", "2"]]) for ends in pairwise(self.line)
        }
        catalogue = []
        for way, side in (self.line, 0), (self.line[::-1], -1):
            leaves = 0
            for ends in pairwise(way):
                arrives = leaves + self.ticks(1, 3)
                catalogue.append((ends, leaves, arrives, self.tracks[tuple(sorted(ends))][side]))
                leaves = arrives + self.ticks(0, 1)
        self.add_catalogue(catalogue)

    def add_train(self, name):
        way = self.line if self.chance(0.65) else self.line[::-1]
        first = self.random.choice([0, 0, self.random.randrange(len(way) - 1)])
        last = self.random.choice([-1, -1, first + 1])
        request = train(
            name,
            (way[first], way[last]),
            ready=self.ticks(-1, 1) + 2 * first * self.tick,
            wait=self.maybe_ticks(0.3, 2, 6),
            travel=self.maybe_ticks(0.2, 3 * len(way), 4 * len(way)),
            priority=self.random.choice([0, 0, 1, 2, 3]),
        )
        self.problem.trains.append(request)

    def add_dwell_rules(self):
        if self.chance(0.5):
            super().add_dwell_rules()

    def add_limits(self):
        pass


class _BusyLine(_Line):
    station_counts = (3, 3, 4)
    train_counts = (5, 6)
    members_per_series = (5, 7)


class _NoSlack(_Corridor):
    """Each station is passed at one time, so routes take all the time between their ends.

    Most trains run from the catalogue's first moment to its last, and meet their limits exactly.
    """

    station_counts = (2, 3, 4, 5, 6)
    train_counts = (1, 4)
    members_per_series = (1, 2)

    def add_subthreads(self):
        last = self.random.choice([1, 2, 2, 3, 9])
        between = sorted(self.ticks(0, last) for _ in self.line[2:])
        self.time = dict(zip(self.line, [0, *between, self.tick * last], strict=True))
        edges = [(a, b) for a, b in combinations(self.line, 2) if self.time[a] < self.time[b]]
        edges = self.random.sample(edges, self.random.randint((len(edges) + 1) // 2, len(edges)))
        names = self.random.choice([[""], ["1", "2"]])
        self.tracks = dict.fromkeys(edges, names)
        self.add_catalogue(
            [
                ((a, b), self.time[a], self.time[b], self.random.choice(names))
                for a, b in edges
                for _ in range(self.random.choice([1, 1, 1, 2]))
            ]
        )

    def add_train(self, name):
        starts, ends = zip(*self.tracks, strict=True)
        journeys = [(a, b) for a in starts for b in ends if self.time[a] < self.time[b]]
        longest_first = [(self.time[b] - self.time[a]) ** 3 for a, b in journeys]
        [(origin, destination)] = self.random.choices(journeys, longest_first)
        leaves, arrives = self.time[origin], self.time[destination]
        request = train(
            name,
            (origin, destination),
            ready=leaves,
            wait=0 if self.chance(0.2) else None,
            travel=arrives - leaves if self.chance(0.2) else None,
            arrive_by=arrives if self.chance(0.2) else None,
            priority=self.random.choice([0, 0, 1, 2, 3]),
        )
        self.problem.trains.append(request)

    def add_limits(self):
        if self.chance(0.2):
            self.problem.max_legs = self.random.randint(1, 3)
        if self.chance(0.2):
            self.problem.horizon_end_time = at(self.time[self.line[-1]])
