"""Small random problems that use every rule, and in which trains compete.

Trains share one corridor with a bypass or two, and are about as many as it can take. Times lie
on a coarse grid, so that limits are often met exactly and subthreads often touch or tie.
"""

import random
from itertools import pairwise

from hypothesis import strategies

from railthread.v1.problem_pb2 import Problem, Weights
from tests.problems import at, dwell, subthread, train

WEIGHTS = [(1, 1, 1), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (0.5, 2, 0.25), (3, 1, 0.1)]


def small_problems():
    """A Hypothesis strategy. A failure is reproduced by `small_problem(seed)`."""
    return strategies.builds(small_problem, strategies.integers(0, 2**32))


def small_problem(seed):
    """A valid problem of 3 to 5 stations and 4 to 7 trains, the same for the same seed."""
    return _Builder(seed).build()


class _Builder:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.problem = Problem()
        self.line = "ABCDE"[: self.random.choice([3, 4, 4, 5])]
        self.tick = self.random.choice([5, 5, 5, 2.5])  # in minutes
        self.tracks = {}

    def build(self):
        self.add_subthreads()
        self.add_network()
        for number in range(1, self.random.randint(4, 7) + 1):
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
            count = (
                self.random.randint(1, 2) if (start, end) in bypasses else self.random.randint(3, 4)
            )
            # Each way, later stations are served later, so that most legs have an onward leg.
            for way, place, how_many in [
                ((start, end), self.line.index(start), count),
                ((end, start), self.line[::-1].index(end), self.random.randint(count // 2, count)),
            ]:
                for _ in range(how_many):
                    leaves = self.ticks(3 * place, 3 * place + 8)
                    arrives = leaves + self.ticks(1, 3)
                    catalogue.append((way, leaves, arrives, self.random.choice(tracks)))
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
        first = self.random.choice([0, 0, 0, 1])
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
