"""Allowances, station tracks, crossing moves, turns, blocks and buffers, held to brute force."""

import math
import random
from collections import Counter
from contextlib import nullcontext
from functools import cache
from itertools import combinations, islice, pairwise

import pytest
from google.protobuf.timestamp_pb2 import Timestamp

from railthread.v1.problem_pb2 import Subthread
from railthread.v1.timetable_pb2 import Run, Timetable
from railthread_server.comparison import match_legs
from railthread_server.planning.verification import IncrementalVerifier, Unverified
from railthread_server.rules import (
    CAUSED_BY_OTHERS,
    GroupVerifier,
    Subthreads,
    Verifier,
    find_faults,
    find_warnings,
    lengthened_legs,
)
from railthread_server.rules.timetable_warnings import find_timetable_warnings
from tests import brute_force
from tests.brute_force import Journey, arrival, departure
from tests.open_lines import edge
from tests.planning.oracle import fit_from
from tests.strategies import small_problem, varied_problem
from tests.transformations import copied


@cache
def problems():
    return [
        *(small_problem(seed, running_share=1) for seed in range(80)),
        *(varied_problem(seed, request_share=0.5, running_share=1) for seed in range(250)),
    ]


def run_of(train, legs):
    return Run(train_id=train.id, legs=legs)


def by_id(legs):
    return [Subthread(id=leg.id) for leg in legs]


def codes(faults):
    return {each.code for each in faults}


def some_plan(problem, dice):
    """Some trains, each with a route that it could take alone."""
    able = [(t, routes) for t in problem.trains if (routes := brute_force.all_routes(problem, t))]
    chosen = dice.sample(able, min(len(able), dice.randint(2, 4)))
    return [(train, dice.choice(routes).legs) for train, routes in chosen]


def valid_plan(problem, dice):
    plan = []
    for train in problem.trains:
        taken = [legs for _, legs in plan]
        routes = brute_force.all_routes(problem, train)
        tried = dice.sample(routes, min(len(routes), 5))
        free = [each.legs for each in tried if brute_force.fits_beside(problem, taken, each.legs)]
        plan += [(train, legs) for legs in free[:1]]
    return plan


def without_fixed_trains(problem):
    bare = copied(problem)
    del bare.fixed_trains[:]
    return bare


def test_a_run_verifies_exactly_if_the_oracle_allows_it_in_full_or_by_ids():
    seen, dice = set(), random.Random(0)
    for problem in problems():
        assert not find_faults(problem)
        verifier, subthreads = Verifier(problem), Subthreads(problem)
        for train in problem.trains:
            chains = list(islice(brute_force.chains(problem, train), 200))
            for legs in dice.sample(chains, min(len(chains), 12)):
                assert lengthened_legs(subthreads, train, by_id(legs)) == list(legs)
                faults = verifier.verify_runs([run_of(train, legs)])
                assert (not faults) == brute_force.is_allowed(problem, train, legs), faults
                assert verifier.verify_runs([run_of(train, by_id(legs))]) == faults
                seen |= codes(faults)
    assert seen >= {"NO_STATION_TRACK", "CROSSING_CONFLICT", "TURN_FORBIDDEN", "TURN_TOO_SHORT"}


def test_no_other_arrivals_or_members_verify_than_those_of_the_oracle():
    seen, dice = Counter(), random.Random(0)
    for problem in problems():
        verifier, possible = Verifier(problem), brute_force.possible_legs(problem)
        for train, legs in some_plan(problem, dice):
            allowed = brute_force.all_routes(problem, train)
            for _ in range(4):
                changed, index = list(legs), dice.randrange(len(legs))
                stem = legs[index].id.partition("#")[0]
                others = [leg for leg in possible if leg.id.partition("#")[0] == stem]
                changed[index] = dice.choice(others)
                faults = verifier.verify_runs([run_of(train, changed)])
                assert (not faults) == any(route.legs == tuple(changed) for route in allowed)
                seen.update(codes(faults))
                faults = verifier.verify_runs([run_of(train, by_id(changed))])
                ids = [leg.id for leg in changed]
                assert (not faults) == any(route.ids == ids for route in allowed)
    assert seen["WRONG_ALLOWANCE"] > 25
    assert not seen["LEG_MISMATCH"]


def test_every_verifier_accepts_exactly_the_plans_that_the_oracle_allows():
    seen, dice = set(), random.Random(0)
    for problem in problems():
        whole = Verifier(problem)
        for _ in range(6):
            plan = some_plan(problem, dice)
            runs = [run_of(*each) for each in plan]
            faults = whole.verify_runs(runs)
            assert (not faults) == brute_force.fit_together(problem, [legs for _, legs in plan])
            assert faults == Verifier(problem).verify_runs(runs)
            seen |= codes(faults)

            groups, beside = (
                GroupVerifier(problem),
                IncrementalVerifier(problem, Subthreads(problem)),
            )
            for count, (train, legs) in enumerate(plan, start=1):
                fits = not whole.verify_runs(runs[:count])
                if dice.random() < 0.3:  # A whole timetable may come between two groups.
                    other = [run_of(*each) for each in some_plan(problem, dice)]
                    assert groups.verify_runs(other) == whole.verify_runs(other)
                assert (not groups.verify_group([runs[count - 1]])) == fits
                assert (not beside.find_faults([train], [runs[count - 1]], None)) == fits
                if not fits:
                    break
                beside.add(train, legs, is_run=True)
            assert groups.verify_runs(runs) == faults
    assert seen == CAUSED_BY_OTHERS - {"TRACK_CLOSED", "FIXED_TRAIN_CONFLICT"}


def test_an_alternative_that_shares_legs_with_a_free_one_verifies_exactly_if_it_is_free():
    outcomes, dice = Counter(), random.Random(0)
    for problem in problems():
        if not (plan := valid_plan(problem, dice)):
            continue
        (train, free), *others = plan
        beside = IncrementalVerifier(problem, Subthreads(problem))
        for each in others:
            beside.add(*each, is_run=True)
        for route in brute_force.all_routes(problem, train)[:20]:
            runs = [run_of(train, free), run_of(train, route.legs)]
            fits = brute_force.fits_beside(problem, [legs for _, legs in others], route.legs)
            with nullcontext() if fits else pytest.raises(Unverified):
                beside.verify_alternatives(train, runs, None)
            outcomes[fits, bool(train.stops)] += 1
    assert len(outcomes) == 4


def test_begun_legs_are_excused_exactly_as_in_the_oracle():
    outcomes, dice = Counter(), random.Random(0)
    for problem in problems():
        # It was planned without the fixed trains, so its begun legs may conflict with them.
        if not (plan := valid_plan(without_fixed_trains(problem), dice)):
            continue
        for _ in range(4):
            now = departure(dice.choice(dice.choice(plan)[1])) + dice.choice([0, 1, 1])
            present = Timestamp(seconds=now)
            verifier, fit = Verifier(problem, now=present), fit_from(problem, now)
            beside, taken = IncrementalVerifier(problem, Subthreads(problem)), []
            runs, stranded = [], []
            for train, old in plan:
                begun = Journey(train, [leg for leg in old if departure(leg) < now])
                ways = [old] if begun == old else brute_force.ways_on(problem, train, begun, now)
                ahead = [leg for leg in brute_force.subthreads(problem) if departure(leg) >= now]
                for legs in islice(brute_force.chains(problem, train, ahead, begun), 8):
                    assert (not verifier.verify_runs([run_of(train, legs)])) == (legs in ways)
                if ways and dice.random() < 0.85:
                    run = run_of(train, legs := dice.choice(ways))
                    alone = beside.find_faults([train], [run], present)
                    runs.append(run)
                elif legs := begun:
                    alone = beside.find_faults([], [], present, [(train, legs)])
                    stranded.append({"train_id": train.id, "begun_legs": legs})
                else:
                    continue
                taken.append(legs)
                faults = verifier.verify(Timetable(runs=runs, unscheduled=stranded)).faults
                fits = fit(taken)
                assert (codes(faults) <= {"MISSING_TRAIN"}) == fits
                assert (codes(alone) <= {"LEG_IN_THE_PAST"}) == fits
                outcomes[fits, bool(begun)] += 1
                if not fits:
                    break
                beside.add(train, legs, is_run=legs is not begun or begun == old)
    assert len(outcomes) == 4


def test_misfits_are_enough_to_make_room_for_new_fixed_trains_and_each_has_a_fault():
    displaced, dice = 0, random.Random(0)
    for problem in problems():
        before = copied(problem)
        for train in before.fixed_trains:  # They ran a long time ago.
            for leg in train.legs:
                leg.departure_time.seconds -= 10**8
                leg.arrival_time.seconds -= 10**8
        plan, beside = valid_plan(before, dice), IncrementalVerifier(before, Subthreads(before))
        for train, legs in plan:
            beside.add(train, legs, is_run=True)
        beside.set_fixed_trains(problem.fixed_trains)
        order = [train.id for train, _ in plan]
        misfits = beside.find_misfits([], problem.fixed_trains, order, None)
        faults = Verifier(problem).verify_runs([run_of(*each) for each in plan])
        assert misfits == {order[int(each.field[5])] for each in faults}
        rest = [run_of(train, legs) for train, legs in plan if train.id not in misfits]
        assert not Verifier(problem).verify_runs(rest)
        displaced += len(misfits)

        # And back: the trains that are gone from the problem are in nobody's way.
        beside = IncrementalVerifier(problem, Subthreads(problem))
        beside.set_fixed_trains(before.fixed_trains)
        assert not beside.find_faults([t for t, _ in plan], [run_of(*each) for each in plan], None)
    assert displaced > 25


def test_lengthened_legs_are_matched_by_id_and_after_their_series_is_renumbered():
    lengthened, dice = 0, random.Random(0)
    for problem in problems():
        plan = valid_plan(problem, dice)
        legs = [leg for _, journey in plan for leg in journey]
        owners = [train.id for train, journey in plan for _ in journey]
        assert match_legs(problem, legs) == match_legs(problem, by_id(legs), owners) == legs
        earlier = copied(problem)
        for series in earlier.series:
            series.start_time.seconds -= series.interval.seconds or 60
        times = [(departure(leg), arrival(leg)) for leg in match_legs(earlier, legs, owners)]
        assert times == [(departure(leg), arrival(leg)) for leg in legs]
        lengthened += any(leg not in brute_force.subthreads(problem) for leg in legs)
    assert lengthened > 25


def test_warnings_count_what_fixed_trains_break_by_themselves():
    seen, dice = Counter(), random.Random(0)
    for problem in map(copied, problems()):
        for train in list(problem.fixed_trains):
            problem.fixed_trains.add(id=f"{train.id}'", legs=train.legs[dice.randrange(2) :])
        holds = [
            (train.id, hold)
            for train in problem.fixed_trains
            for hold in brute_force.station_tracks(problem, train.legs, 0, math.inf)
        ]
        overfull = sum(
            len({name for name, o in holds if o.room == h.room and h.period.start in o.period})
            > h.size
            for _, h in holds
        )
        legs = [leg for train in problem.fixed_trains for leg in train.legs]
        legs.sort(key=lambda leg: (departure(leg), arrival(leg), leg.from_station < leg.to_station))
        pairs = combinations(enumerate(legs), 2)
        too_close = {n for (_, a), (n, b) in pairs if not brute_force.are_separated(problem, a, b)}
        warnings = find_warnings(problem)
        counts = {"FIXED_TRAINS_OVERFILL_STATION": overfull, "FIXED_TRAIN_CONFLICT": len(too_close)}
        for code, count in counts.items():
            texts = [each.description for each in warnings if each.code == code]
            assert [f": {count}. " in text for text in texts] == [True] * bool(count)
            seen[code] += bool(count)
    assert min(seen.values()) > 25


def test_a_siding_decides_some_random_problem():
    def decides(problem):
        without = copied(problem)
        for train in without.trains:
            for stop in train.stops:
                stop.in_siding = False
        return without != problem and brute_force.best(without) != brute_force.best(problem)

    assert any(map(decides, problems()))


def calls(legs):
    """Each pair of legs that meet, other than at a siding."""
    return [
        (leg, onward)
        for index, (leg, onward) in enumerate(pairwise(legs))
        if leg.to_station == onward.from_station and arrival(leg) <= departure(onward)
        if not (index in getattr(legs, "stops", ()) and legs.stops[index].in_siding)
    ]


def test_a_timetable_is_warned_of_exactly_the_stands_and_passings_that_nothing_limits():
    seen, dice = Counter(), random.Random(0)
    for problem in map(copied, problems()):
        stations = {each.id: each for each in problem.network.stations}
        for station in stations.values():
            del station.track_groups[: dice.choice([0, 9, 9])]
        placed = valid_plan(problem, dice)
        plan = [legs for _, legs in placed]

        def is_open(leg, has_room, stations=stations):
            station = stations.get(leg.to_station)
            return not station or not (
                has_room(station) or brute_force.group_of(station, leg) is not None
            )

        def lines(call):
            return {(call[0].to_station, edge(leg), leg.track) for leg in call if leg.track}

        own = [call for legs in plan for call in calls(legs)]
        own = [call for call in own if is_open(call[0], lambda s: s.max_standing_trains)]
        everyone = [*own, *(call for train in problem.fixed_trains for call in calls(train.legs))]
        passings = sum(
            any(
                other is not call
                and lines(call) & lines(other)
                and arrival(call[0]) < departure(other[1])
                and arrival(other[0]) < departure(call[1])
                for other in everyone
            )
            for call in own
        )
        stands = sum(
            arrival(leg) < departure(onward)
            and is_open(leg, lambda s: s.HasField("max_standing_trains"))
            for legs in plan
            for leg, onward in brute_force.stays(legs)
        )
        runs = [run_of(*each) for each in placed]
        found = find_timetable_warnings(problem, Timetable(runs=runs))
        # Some problems have their fixed trains on another day, which has a warning of its own.
        warnings = [each for each in found if each.code != "OUTSIDE_TIMETABLE"]
        assert len(warnings) == bool(passings or stands)
        for words, count in ("no loop is known: ", passings), ("limits the room: ", stands):
            stated = [each.description.partition(words)[2].partition(",")[0] for each in warnings]
            assert int("".join(stated) or 0) == count
            seen[words] += bool(count)
    assert min(seen.values()) >= 5
