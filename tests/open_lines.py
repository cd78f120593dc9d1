"""Gives a random problem series, separation, fixed trains, classes, least stops and loops."""

from collections import defaultdict

from railthread.v1.problem_pb2 import Subthread
from tests.brute_force import arrival, departure, members, subthreads

CLASSES = ["fast", "slow"]
DEFAULT_INTERVAL = 60


def open_line(problem, dice, tick, member_counts):
    """Change a problem in place, given its grid in seconds and a series' least and most members."""
    line = _OpenLine(problem, dice, tick)
    line.name_tracks()
    if line.chance(0.92):
        line.add_series(member_counts)
    line.add_separation()
    for number in range(dice.choice([0, 0, 0, 1, 1, 2])):
        line.add_fixed_train(f"P{number}")
    if line.chance(0.4):
        line.add_classes()
    if line.chance(0.4):
        line.add_least_stops()
    if line.chance(0.3):
        line.add_loops()


def fixed_leg(leg, dice):
    """A fixed train's leg on the track of this one and near it in time, in either direction."""
    ends = dice.sample([leg.from_station, leg.to_station], 2)
    fixed = Subthread(from_station=ends[0], to_station=ends[1], track=leg.track)
    running = arrival(leg) - departure(leg)
    offset = dice.choice([-2 * running, -running, 0, 1, running - 1, running, 2 * running])
    fixed.departure_time.seconds = departure(leg) + offset
    fixed.arrival_time.seconds = departure(fixed) + dice.choice([(running + 1) // 2, running])
    return fixed


def edge(leg):
    return tuple(sorted([leg.from_station, leg.to_station]))


class Variation:
    """Random changes to one problem, on a grid of `tick` seconds."""

    def __init__(self, problem, dice, tick):
        self.problem, self.random, self.tick = problem, dice, tick

    def chance(self, probability):
        return self.random.random() < probability

    def ticks(self, *choices):
        return self.tick * self.random.choice(choices)

    def listed_stations(self):
        """The stations of the network. All are listed first, if none is."""
        problem = self.problem
        if not problem.network.stations:
            names = {end for leg in subthreads(problem) for end in edge(leg)}
            for train in problem.trains:
                names |= {train.origin, train.destination, *train.via_stations}
            for name in sorted(names):
                problem.network.stations.add(id=name)
        return problem.network.stations

    def track_of(self, leg):
        """The leg's track in the network. All tracks are listed first, if none is."""
        tracks = self.problem.network.tracks
        if not tracks:
            for a, b in sorted({edge(each) for each in subthreads(self.problem)}):
                for name in "1", "2":
                    tracks.add(station_a=a, station_b=b, name=name)
        return next(
            track
            for track in tracks
            if (track.name, *sorted([track.station_a, track.station_b])) == (leg.track, *edge(leg))
        )


class _OpenLine(Variation):
    def name_tracks(self):
        """Often a single track throughout. Otherwise a few subthreads still name none."""
        problem, single = self.problem, self.chance(0.6)
        for leg in problem.subthreads:
            if single or (not leg.track and self.chance(0.9)):
                leg.track = "1"
        if single:
            steps = [step for train in problem.trains for step in train.route]
            for each in *steps, *problem.possessions:
                each.track = each.track and "1"
        if problem.network.tracks or self.chance(0.4):
            self.list_tracks()

    def list_tracks(self):
        network = self.problem.network
        named = {(*sorted([t.station_a, t.station_b]), t.name) for t in network.tracks}
        edges = set(map(edge, self.problem.subthreads))
        needed = {(*ends, name) for ends in edges for name in ("1", "2")}
        for a, b, name in sorted(needed - named):
            network.tracks.add(station_a=b, station_b=a, name=name)

    def add_series(self, member_counts):
        """In most directions of an edge, one or two series take the place of listed subthreads."""
        by_direction = defaultdict(list)
        for leg in self.problem.subthreads:
            by_direction[leg.from_station, leg.to_station].append(leg)
        for legs in by_direction.values():
            if self.chance(0.08 * len(legs)):
                continue
            legs.sort(key=departure)
            count = self.random.randint(*member_counts)
            series = self.add_one_series(legs[0], count)
            if self.chance(0.35):
                # A slower one on a grid of its own, so that a fast train can catch up with a slow.
                slow = self.add_one_series(legs[0], (count + 1) // 2)
                slow.running_time.seconds += self.ticks(1, 2, 3)
                for time in slow.start_time, slow.end_time:
                    time.seconds -= self.tick
            for leg in legs:
                if self.chance(0.8):
                    self.replace(leg, self.random.choice(members(series)))

    def add_one_series(self, first, count):
        series = self.problem.series.add(
            id=f"r{len(self.problem.series)}",
            from_station=first.from_station,
            to_station=first.to_station,
            track=first.track or "1",
            start_time=first.departure_time,
            max_length_metres=first.max_length_metres,
            max_mass_tonnes=first.max_mass_tonnes,
        )
        series.running_time.seconds = arrival(first) - departure(first)
        interval = self.random.choice(
            [self.ticks(1, 1, 2, 3)] * 9 + [self.tick * 3 // 2, self.tick + 1, DEFAULT_INTERVAL]
        )
        if interval != DEFAULT_INTERVAL or self.chance(0.2):
            series.interval.seconds = interval
        beyond_last = self.random.choice([0, 0, interval - 1])
        series.end_time.seconds = departure(first) + (count - 1) * interval + beyond_last
        return series

    def replace(self, leg, member):
        """Remove a listed subthread. Its dwell rules pass to the member, unless that has some."""
        rules = self.problem.dwell_rules
        has_rules = any(rule.subthread_id == member.id for rule in rules)
        for rule in [rule for rule in rules if rule.subthread_id == leg.id]:
            if has_rules:
                rules.remove(rule)
            else:
                rule.subthread_id = member.id
        self.problem.subthreads.remove(leg)

    def add_separation(self):
        own = [(track, 0.35) for track in self.problem.network.tracks]
        for holder, probability in [(self.problem, 0.75), *own]:
            for duration in holder.headway, holder.clearance:
                if self.chance(probability):
                    near_grid = [0, self.tick + 1, self.ticks(1, 2), self.ticks(2, 3)]
                    duration.seconds = self.random.choice(near_grid)

    def add_fixed_train(self, name):
        if on_tracks := [leg for leg in subthreads(self.problem) if leg.track]:
            beside = self.random.choices(on_tracks, k=self.random.choice([1, 1, 2]))
            legs = [fixed_leg(leg, self.random) for leg in beside]
            self.problem.fixed_trains.add(id=name, legs=legs)

    def add_classes(self):
        # A series is more often open to all, since one that is not can cut the line.
        for kind, counts in (
            (self.problem.subthreads, [0, 1, 1, 2]),
            (self.problem.series, [0, 0, 0, 1, 2]),
        ):
            for each in kind:
                each.train_classes.extend(self.random.sample(CLASSES, self.random.choice(counts)))
        for train in self.problem.trains:
            train.train_class = self.random.choice([*CLASSES * 6, "", "other"])

    def add_least_stops(self):
        rules, leg = self.problem.dwell_rules, self.random.choice(subthreads(self.problem))
        taken = {(rule.train_id, rule.station_id, rule.subthread_id) for rule in rules}
        who = self.random.choice(self.problem.trains).id
        for selector in ("", "", ""), ("", leg.to_station, ""), ("", "", leg.id), (who, "", leg.id):
            if selector not in taken and self.chance(0.6):
                rules.add(train_id=selector[0], station_id=selector[1], subthread_id=selector[2])
        for rule in rules:
            if self.chance(0.7):
                rule.min_stop.seconds = self.ticks(0, 2, 2, 3, 4)

    def add_loops(self):
        problem = self.problem
        for station in self.listed_stations():
            station.max_standing_length_metres = self.random.choice([0, 600, 600, 650])
        for train in problem.trains:
            train.length_metres = train.length_metres or self.random.choice([0, 600, 650, 740])
