"""Gives a random problem allowances, station tracks, crossing moves, turns, blocks and a buffer."""

from itertools import product

from railthread.v1.problem_pb2 import Line, Move, Subthread
from tests.brute_force import arrival, departure, has_running_rules, subthreads
from tests.open_lines import Variation


def add_running_rules(problem, dice, tick):
    """Change a problem in place, given its grid in seconds. It gets from one rule to all."""
    rules = _RunningRules(problem, dice, tick)
    share = dice.choice([0.2, 0.4, 0.4, 0.8])
    while not has_running_rules(problem):
        for add, weight in [
            (rules.add_allowances, 2),
            (rules.add_track_groups, 1.5),
            (rules.add_crossing_moves, 1),
            (rules.add_turns, 0.8),
            (rules.add_absolute_block, 0.8),
            (rules.add_buffer, 1),
        ]:
            if rules.chance(share * weight):
                add()
    if any(station.track_groups or station.crossing_moves for station in problem.network.stations):
        for _ in range(dice.choice([0, 1, 1, 2])):
            rules.add_calling_train(f"C{len(problem.fixed_trains)}")


class _RunningRules(Variation):
    def short_time(self):
        """Mostly on the grid, so that limits are met exactly, and else a second off it."""
        return self.random.choice([0, 1, self.tick + 1, *[self.tick] * 4, 2 * self.tick])

    def legs_at(self, station):
        legs = subthreads(self.problem)
        return [leg for leg in legs if station.id in (leg.from_station, leg.to_station)]

    def some_stations(self, probability):
        stations = [each for each in self.listed_stations() if self.legs_at(each)]
        return [each for each in stations if self.chance(probability)] or stations[:1]

    def line(self, station, leg):
        [neighbour] = {leg.from_station, leg.to_station} - {station.id}
        return {"station": neighbour, "track": self.random.choice(["", leg.track])}

    def add_allowances(self):
        for series in self.problem.series:
            for allowance in series.start_allowance, series.stop_allowance:
                if self.chance(0.6):
                    allowance.seconds = self.short_time()

    def add_track_groups(self):
        for station in self.some_stations(0.7):
            for _ in range(self.random.choice([1, 1, 2, 3])):
                legs = self.random.choices(
                    self.legs_at(station), k=self.random.choice([0, 0, 1, 2])
                )
                station.track_groups.add(
                    count=self.random.choice([0, *[1] * 14, *[2] * 8, 3]),
                    lines=[Line(**self.line(station, leg)) for leg in legs],
                )
            if self.chance(0.6):
                station.reoccupation_time.seconds = self.short_time()
        stations = {each.id: each for each in self.listed_stations()}
        for train in self.problem.trains:
            for stop in train.stops:
                stop.in_siding = self.chance(0.4)
                if not stations[stop.station].track_groups and self.chance(0.5):
                    stations[stop.station].track_groups.add(count=1)

    def add_crossing_moves(self):
        for station in self.some_stations(0.5):
            for _ in range(self.random.choice([1, 1, 2, 3])):
                first, second = (
                    Move(**self.line(station, leg), arriving=leg.to_station == station.id)
                    for leg in self.random.choices(self.legs_at(station), k=2)
                )
                pair = station.crossing_moves.add(first=first, second=second)
                pair.margin.seconds = self.short_time() + self.ticks(0, 0, 1)

    def add_turns(self):
        for station in self.some_stations(0.6):
            neighbours = {self.line(station, leg)["station"] for leg in self.legs_at(station)}
            for start, end in product(sorted(neighbours), repeat=2):
                if self.chance(0.3):
                    turn = station.turns.add(from_station=start, to_station=end)
                    turn.forbidden, turn.min_dwell.seconds = self.chance(0.15), self.short_time()

    def add_absolute_block(self):
        for leg in subthreads(self.problem):
            if leg.track and self.chance(0.3):
                self.track_of(leg).absolute_block = True

    def add_buffer(self):
        self.problem.buffer.seconds = self.short_time()

    def add_calling_train(self, name):
        """A fixed train that passes or stands at a station, or whose legs do not meet there."""
        [station, *_] = self.some_stations(0.4)
        if not (legs := [leg for leg in self.legs_at(station) if leg.track]):
            return
        coming, going = self.random.choices(legs, k=2)
        arrives = self.random.choice([departure, arrival])(coming) + self.ticks(-2, -1, 0, 1, 2, 4)
        leaves = arrives + self.random.choice([-1, 0, 0, self.ticks(1, 2), self.ticks(3, 6)])
        start, end = (self.line(station, leg)["station"] for leg in (coming, going))
        inward = Subthread(from_station=start, to_station=station.id, track=coming.track)
        onward = Subthread(from_station=station.id, to_station=end, track=going.track)
        inward.departure_time.seconds, inward.arrival_time.seconds = arrives - self.tick, arrives
        onward.departure_time.seconds, onward.arrival_time.seconds = leaves, leaves + self.tick
        self.problem.fixed_trains.add(id=name, legs=[inward, onward])
