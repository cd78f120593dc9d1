"""The search on the order of trains, on its own, against brute force."""

import random
from itertools import pairwise

import numpy as np

from railthread.v1.problem_pb2 import Problem
from railthread_server.solver import Budget
from railthread_server.solver.model.ways import Ways, can_be_reordered
from railthread_server.solver.search.orders import Orders, has_no_other_ways
from tests import brute_force
from tests.open_lines import fixed_leg
from tests.problems import START
from tests.running_rules import add_running_rules
from tests.seeds import seeds
from tests.solver.test_search_methods import Search

EPOCH = int(START.timestamp())


def short_line(seed):
    """A few trains that want one line at once, with series that are short enough to enumerate."""
    dice = random.Random(seed)
    tick, stations = dice.choice([1, 7, 60]), "ABCD"[: dice.randint(2, 4)]
    problem = Problem()
    problem.headway.seconds, problem.clearance.seconds = (tick * dice.randint(0, 2) for _ in "hc")
    for name in stations:
        station = problem.network.stations.add(id=name)
        if dice.random() < 0.4:
            station.max_standing_trains = dice.choice([0, 1, 1, 1, 2])
    for ends in pairwise(stations):
        is_double = dice.random() < 0.2
        for name in "1", "2":
            problem.network.tracks.add(
                station_a=ends[0], station_b=ends[1], name=name, absolute_block=dice.random() < 0.3
            )
        for (start, end), track in (ends, "1"), (ends[::-1], "2" if is_double else "1"):
            for speed in "fast", "slow":
                series = problem.series.add(
                    id=start + end + speed, from_station=start, to_station=end, track=track
                )
                series.train_classes.append(speed)
                series.running_time.seconds = tick * (dice.randint(1, 2) + (speed == "slow"))
                series.interval.seconds = tick * dice.choice([1, 1, 1, 1, 2])
                series.start_time.seconds, series.end_time.seconds = EPOCH, EPOCH + 24 * tick
    rule = problem.dwell_rules.add()
    rule.max_dwell.seconds = tick * dice.choice([0, 2, 3, 4])
    rule.min_stop.seconds = tick * dice.choice([0, 0, 2])
    for number in range(dice.randint(2, 4)):
        origin, destination = dice.choice([(stations[0], stations[-1]), dice.sample(stations, 2)])[
            :: dice.choice([1, -1])
        ]
        train = problem.trains.add(id=f"T{number}", origin=origin, destination=destination)
        train.train_class = dice.choice(["fast", "slow"])
        train.ready_time.seconds = EPOCH + tick * dice.randint(0, 8) + dice.choice([0, 0, 1])
        train.max_origin_wait.seconds = tick * dice.randint(5, 10)
        if dice.random() < 0.2:
            train.max_travel_time.seconds = tick * dice.randint(7, 10)
        if dice.random() < 0.2:
            train.earliest_arrival_time.seconds = train.ready_time.seconds + 6 * tick
        if dice.random() < 0.3:
            train.weights.running = train.weights.dwell = train.weights.origin_wait = dice.choice(
                [0.5, 3]
            )
        if len(stations) < 4 and dice.random() < 0.15:
            train.stops.add(station=destination).max_dwell.seconds = 2 * tick
            train.destination = origin
    for number in range(dice.choice([0, 0, 1])):
        leg = fixed_leg(dice.choice(brute_force.subthreads(problem)), dice)
        problem.fixed_trains.add(id=f"P{number}", legs=[leg])
    if dice.random() < 0.5:
        add_running_rules(problem, dice, tick)
        for series in problem.series if dice.random() < 0.7 else ():
            series.ClearField("start_allowance")
            series.ClearField("stop_allowance")
    return problem


def placed(problem):
    search = Search(problem, profile="dense", first_reordering_effort=1e-4)
    search.state.offer_completed(search.state.incumbent, Budget())
    return search


def whole_tree(search):
    """The best plan and the bound of the tree, from no cutoff at all. None if it is not whole."""
    state = search.state
    if (
        state.dropped
        or not len(state.trains)
        or not can_be_reordered(state.instance, state.incumbent).all()
    ):
        return None
    if not has_no_other_ways(state, Budget()):
        return None
    ways = Ways(state.instance, state.incumbent, state.occupancy)
    ways.search["best_cost"] = np.inf
    ways.restart_tree(2 * state.cost_ceiling + 1)
    assert ways.explore_tree(10**9)[0]
    return ways.best, ways.cutoff


@seeds("orders")
def test_orders_give_valid_plans_and_the_optimum_where_no_train_has_another_way(seed):
    search = placed(short_line(seed))
    state = search.state
    if found := whole_tree(search):
        plan, bound = found
        assert len(state.fitting(plan)) == len(plan)
        assert state.instance.keep_limits(plan).all()
        state.offer(plan)
        state.record_cost_bound(bound)
        search.assert_optimal()
    search = placed(search.problem)
    orders = Orders(search.state, Budget(), search.alone)
    for _ in range(4 if orders.share() else 0):
        orders.step()
    search.assert_bounds_hold()


def test_the_short_lines_reach_the_whole_tree_and_need_it():
    searches = [placed(short_line(seed)) for seed in range(60)]
    trees = [(each.state, found[0]) for each in searches if (found := whole_tree(each))]
    assert len(trees) >= 20
    assert sum(plan.cost.sum() < state.cost for state, plan in trees) >= 5
