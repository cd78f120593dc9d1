"""Gives the trains of a random problem stops, earliest arrivals and weights of their own.

A train with stops is asked for along a random walk through the catalogue, with limits near that
walk's times. So most such trains can run, and many meet a limit exactly or miss it by a second.
"""

from itertools import combinations, pairwise

from railthread.v1.problem_pb2 import Weights
from tests.brute_force import are_separated, arrival, departure, is_open, members, subthreads
from tests.open_lines import Variation, edge

# In a larger catalogue a long journey always gets a deadline, to keep its routes few.
SMALL_CATALOGUE = 14


def add_requests(problem, dice, tick, weightings):
    """Change a problem in place, given its grid in seconds and the weights to choose from."""
    requests = _Requests(problem, dice, tick)
    with_stops = requests.chance(0.75)
    if with_stops:
        requests.add_journeys()
    if requests.chance(0.4 if with_stops else 0.8):
        requests.add_earliest_arrivals()
    elif not with_stops:
        requests.add_weights(weightings)
    if requests.chance(0.45):
        requests.add_weights(weightings)


class _Requests(Variation):
    def slack(self):
        """How far a limit is from the time that it is made for. Seldom, it rules that time out."""
        return self.random.choice([-1, *(self.tick * count for count in (0, 0, 0, 1, 1, 2, 3) * 3)])

    def some_trains(self):
        trains = list(self.problem.trains)
        return self.random.sample(trains, self.random.randint(1, min(len(trains), 3)))

    def add_weights(self, weightings):
        for train in self.some_trains():
            running, dwell, origin_wait = self.random.choice(weightings)
            train.weights.CopyFrom(Weights(running=running, dwell=dwell, origin_wait=origin_wait))

    def add_earliest_arrivals(self):
        for train in self.some_trains():
            arriving = [
                leg for leg in subthreads(self.problem) if leg.to_station == train.destination
            ]
            time = arrival(self.random.choice(arriving or subthreads(self.problem)))
            time += self.random.choice([0, 0, 0, 1, -self.tick])
            if train.HasField("latest_arrival_time"):
                time = min(time, train.latest_arrival_time.seconds)
            train.earliest_arrival_time.seconds = time

    def add_journeys(self):
        if self.chance(0.7):
            self.problem.ClearField("max_legs")
            self.problem.ClearField("horizon_end_time")
        walk = None
        for train in self.some_trains():
            if not walk or self.chance(0.6):  # Otherwise two trains compete for one walk.
                walk = self.walk()
                if self.chance(0.5):
                    self.separate_own_legs(walk)
            self.ask_for(train, walk)
        if self.chance(0.3):
            self.limit_standing(self.random.choice(walk[:-1]).to_station)

    def walk(self):
        """Two to five legs that follow each other. Legs to turn back by are added as needed."""
        catalogue = self.open_legs() or subthreads(self.problem)
        legs = [self.random.choice(catalogue[: len(catalogue) // 3 + 1])]
        for _ in range(self.random.choice([1, 1, 2, 2, 3, 3, 4])):
            last = legs[-1]
            onward = [
                leg
                for leg in self.open_legs()
                if leg.from_station == last.to_station
                and departure(leg) >= arrival(last)
                and all(are_separated(self.problem, leg, own) for own in legs)
            ]
            ahead = [leg for leg in onward if leg.to_station != last.from_station]
            choices = ahead if ahead and self.chance(0.8) else onward
            legs.append(self.random.choice(choices[:3] or self.add_way_back(legs)))
        return legs

    def open_legs(self):
        legs = [leg for leg in subthreads(self.problem) if is_open(self.problem, leg)]
        return sorted(legs, key=departure)

    def add_way_back(self, legs):
        """Add a series or some subthreads from the end of a walk back along it, and return them."""
        here = legs[-1].to_station
        model = next(leg for leg in legs if here in edge(leg))
        [there] = set(edge(model)) - {here}
        way = {"from_station": here, "to_station": there, "track": model.track}
        start, running = arrival(legs[-1]) + self.ticks(0, 0, 1, 2), self.ticks(1, 1, 2)
        start += self.problem.clearance.seconds
        interval, count = self.ticks(1, 1, 2), self.random.randint(1, 3)
        if self.problem.series and model.track and self.chance(0.8):
            series = self.problem.series.add(id=f"back{len(self.problem.series)}", **way)
            series.start_time.seconds, series.running_time.seconds = start, running
            series.end_time.seconds = start + (count - 1) * interval
            series.interval.seconds = interval
            return members(series)
        listed = self.problem.subthreads
        for leaves in range(start, start + count * interval, interval):
            leg = listed.add(id=f"b{len(listed)}", **way)
            leg.departure_time.seconds, leg.arrival_time.seconds = leaves, leaves + running
        return listed[-count:]

    def separate_own_legs(self, walk):
        """Have two legs of a walk on one track just keep their separation, or just break it."""
        pairs = [
            (one, other)
            for one, other in combinations(walk, 2)
            if one.track and (one.track, edge(one)) == (other.track, edge(other))
        ]
        if not pairs:
            return
        apart = [pair for pair in pairs if pair not in pairwise(walk)]
        one, other = self.random.choice(apart if apart and self.chance(0.7) else pairs)
        holder, excess = self.track_of(one), self.random.choice([0, 0, 0, 1, 1, self.tick])
        if one.from_station == other.from_station:
            holder.headway.seconds = departure(other) - departure(one) + excess
        else:
            holder.clearance.seconds = departure(other) - arrival(one) + excess

    def ask_for(self, train, walk):
        for name in "route", "via_stations", "max_travel_time", "latest_arrival_time":
            train.ClearField(name)
        if self.chance(0.7):
            for name in "max_origin_wait", "length_metres", "mass_tonnes":
                train.ClearField(name)
        train.origin, train.destination = walk[0].from_station, walk[-1].to_station
        train.ready_time.seconds = departure(walk[0]) - self.ticks(0, 0, 1, 2)
        since_stop = {train.origin}
        for leg, onward in pairwise(walk):
            is_last_chance = onward is walk[-1] and not train.stops
            if onward.to_station in since_stop or is_last_chance or self.chance(0.25):
                self.add_stop(train, leg, onward)
                since_stop.clear()
            since_stop.add(leg.to_station)
        if self.chance(0.2):
            for leg in walk:
                train.route.add(
                    to_station=leg.to_station, track=self.random.choice(["", leg.track])
                )
        if self.chance(0.3):
            vias = [leg.to_station for leg in walk[:-1] if self.chance(0.6)]
            train.via_stations.extend(vias if train.route or self.chance(0.8) else vias[::-1])
        if self.chance(0.2):
            travel = arrival(walk[-1]) - departure(walk[0])
            train.max_travel_time.seconds = travel + self.slack()
        has_many_routes = len(walk) > 2 and len(subthreads(self.problem)) > SMALL_CATALOGUE
        if has_many_routes or self.chance(0.2):
            train.latest_arrival_time.seconds = arrival(walk[-1]) + self.ticks(0, 1, 2, 3)

    def add_stop(self, train, leg, onward):
        stop, dwell = train.stops.add(station=leg.to_station), departure(onward) - arrival(leg)
        if self.chance(0.4):
            stop.min_dwell.seconds = max(dwell - self.slack(), 0)
        if self.chance(0.3):
            stop.max_dwell.seconds = max(dwell + self.slack(), stop.min_dwell.seconds)
        if self.chance(0.25):
            stop.latest_arrival_time.seconds = arrival(leg) + self.slack()
        if self.chance(0.25):
            stop.earliest_departure_time.seconds = departure(onward) - self.slack()
        if self.chance(0.25):
            self.change_size(train, stop, onward)

    def change_size(self, train, stop, onward):
        """The train grows or shrinks, and some way out of the stop takes only the smaller size."""
        name, sizes = self.random.choice(
            [("length_metres", [600, 740]), ("mass_tonnes", [1600, 2000])]
        )
        before, after = self.random.sample(sizes, 2)
        setattr(train, name, before)
        setattr(stop, name, after)
        ways_out = [
            each
            for each in (*self.problem.subthreads, *self.problem.series)
            if (each.from_station, each.to_station) == (onward.from_station, onward.to_station)
        ]
        setattr(self.random.choice(ways_out), f"max_{name}", min(sizes))

    def limit_standing(self, name):
        """Few places and a short loop at a station, which bind only trains with no stop there."""
        [station] = [each for each in self.listed_stations() if each.id == name]
        station.max_standing_trains = self.random.choice([0, 1, 1])
        station.max_standing_length_metres = self.random.choice([0, 600])
