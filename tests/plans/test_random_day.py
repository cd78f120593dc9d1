"""A seeded day of random edits, with every promise checked at every revision."""

import random
from copy import deepcopy

import pytest

from railthread import (
    ChangeKind,
    ConflictError,
    Delay,
    Edit,
    FixedTrain,
    NoRouteError,
    Plan,
    Possession,
    Subthread,
    Timetable,
)
from railthread_server.rules import Verifier, member
from tests.plans.support import book, cancel, delay, reoptimise, verified
from tests.problems import minutes, stored
from tests.seeds import seeds
from tests.strategies import RUNNING_SHARE, small_problem

CHANGES = 25


def railway(seed):
    chance = random.Random(seed)
    if random.Random(f"rules {seed}").random() < RUNNING_SHARE:
        if seed % 2:
            return small_problem(seed, running_share=1)
        return stored(f"tiny-runnable/case-{chance.randrange(40):02}.json")
    if seed % 2:
        return stored(f"tiny-open/case-{chance.randrange(40):02}.json")
    return stored("paper.json" if seed % 10 == 8 else f"tiny/case-{chance.randrange(60):02}.json")


class Day:
    """Draws edits that are well formed, though the plan may refuse them."""

    def __init__(self, seed, problem):
        self.chance, self.problem = random.Random(seed), problem
        self.slots = [*problem.subthreads, *(member(series, 0) for series in problem.series)]
        self.now = min(train.ready_time.seconds for train in problem.trains)
        end = max(
            [slot.arrival_time.seconds for slot in self.slots]
            + [series.end_time.seconds for series in problem.series]
        )
        self.span = max(end - self.now, 600)
        self.names = (f"new {number}" for number in range(10**6))

    def later(self, share=0.3):
        return self.now + 60 * self.chance.randrange(int(share * self.span) // 60 + 1)

    def train(self, name):
        train = deepcopy(self.chance.choice(self.problem.trains))
        train.id = name
        if self.chance.random() < 0.7:
            for limit in "max_origin_wait", "latest_arrival_time", "max_travel_time":
                train.ClearField(limit)
        return train

    def edit(self, plan):
        chance, problem = self.chance, plan.problem
        slot, length = chance.choice(self.slots), chance.randint(1, self.span // 300)
        some = chance.choice(problem.trains).id if problem.trains else None
        fixed = chance.choice(problem.fixed_trains).id if problem.fixed_trains else None
        start = self.later()
        times = {"seconds": start}, {"seconds": start + 60 * length}
        ends = {"station_a": slot.from_station, "station_b": slot.to_station}
        leg = Subthread(
            from_station=slot.from_station,
            to_station=slot.to_station,
            track=slot.track,
            departure_time=times[0],
            arrival_time=times[1],
        )
        edits = [book(self.train(next(self.names))) for _ in range(3)]
        edits += [
            reoptimise(),
            Edit(close_track=Possession(**ends, start_time=times[0], end_time=times[1])),
        ]
        if some:
            late = delay(some, length, extend_limits=chance.random() < 0.5)
            edits += [late, late, late, cancel(some), Edit(amend_train=self.train(some))]
        if slot.track:
            edits.append(Edit(put_fixed_train=FixedTrain(id=f"P{chance.randrange(3)}", legs=[leg])))
        if fixed:
            edits.append(Edit(remove_fixed_train_id=fixed))
            edits.append(Edit(delay_fixed_train=Delay(train_id=fixed, duration=minutes(length))))
        if problem.possessions:
            closure = chance.choice(problem.possessions)
            edits.append(
                Edit(reopen_track={"station_a": closure.station_a, "station_b": closure.station_b})
            )
        return chance.choice(edits)


def rebuilt(plan, revision):
    """The next plan, by the rules in Revision's comment and without the client's PlanCopy."""

    def merged(old, new, gone):
        by_id = {each.id: each for each in old if each.id not in gone}
        return list((by_id | {each.id: each for each in new}).values())

    problem = deepcopy(revision.problem if revision.number == 1 else plan.problem)
    lists = {
        "trains": merged(problem.trains, revision.trains, revision.removed_train_ids),
        "fixed_trains": merged(
            problem.fixed_trains, revision.fixed_trains, revision.removed_fixed_train_ids
        ),
    }
    for name in "possessions", "dwell_rules":
        gone = getattr(revision, f"removed_{name}")
        lists[name] = [each for each in getattr(problem, name) if each not in gone]
        lists[name] += getattr(revision, name)
    for name, items in deepcopy(lists).items():
        problem.ClearField(name)
        getattr(problem, name).extend(items)
    entries = {
        entry.train_id: (kind, entry)
        for source in (plan.timetable, revision)
        for kind in ("runs", "unscheduled")
        for entry in getattr(source, kind)
    }
    timetable = deepcopy(revision.totals)
    for kind, entry in (entries[train.id] for train in problem.trains):
        getattr(timetable, kind).append(entry)
    return Plan(problem=problem, timetable=timetable)


def legs_by_train(timetable):
    stranded = {each.train_id: list(each.begun_legs) for each in timetable.unscheduled}
    return stranded | {run.train_id: list(run.legs) for run in timetable.runs}


def check_what_has_begun_stays(before, after):
    def departures(legs):
        begun = [leg for leg in legs if leg.departure_time.seconds < after.now.seconds]
        return [(leg.from_station, leg.to_station, leg.departure_time) for leg in begun]

    old, new = legs_by_train(before.timetable), legs_by_train(after.timetable)
    for train_id in old | new:
        assert departures(old.get(train_id, ())) == departures(new.get(train_id, ()))


def check_the_changes(before, after, revision, edit, move_others):
    old, new = ({run.train_id: run for run in plan.timetable.runs} for plan in (before, after))
    differ = {
        id for id in old | new if id not in old or id not in new or old[id].legs != new[id].legs
    }
    assert {change.train_id for change in revision.changes} == differ
    if edit.HasField("book") or edit.HasField("reoptimise"):
        assert old.keys() <= new.keys() or any(
            each.begun_legs for each in before.timetable.unscheduled
        )
    if move_others or edit.HasField("reoptimise"):
        return
    named = {edit.cancel_train_id, edit.delay_train.train_id, edit.amend_train.id}
    for change in revision.changes:
        if change.kind != ChangeKind.CHANGE_KIND_ADDED and change.train_id not in named:
            # With its old run, the new timetable must break a rule even if no other mover goes on.
            timetable = Timetable(runs=[old[change.train_id]])
            for train_id, legs in legs_by_train(after.timetable).items():
                if train_id in new and train_id not in differ:
                    timetable.runs.append(new[train_id])
                elif train_id != change.train_id:
                    begun = [leg for leg in legs if leg.departure_time.seconds < after.now.seconds]
                    timetable.unscheduled.add(train_id=train_id, begun_legs=begun)
            assert change.forced
            assert Verifier(after.problem, now=after.now).verify(timetable).faults


@seeds("live plans")
def test_a_random_day(client, seed):
    problem = railway(seed)
    day = Day(seed, problem)
    plan = client.create_plan(problem, client.solve(problem), now=None)
    watch, screen = client.watch_plan(plan.id), client.follow_plan(plan.id)
    own = rebuilt(Plan(), next(watch))
    history = [next(screen).plan()]
    for _ in range(CHANGES):
        day.now = day.later(1.5 / CHANGES) + day.chance.choice([0, 0, 1, 30])
        edit, move_others = day.edit(plan), day.chance.random() < 0.2
        now = Plan(now={"seconds": day.now}).now
        offers = None
        if edit.HasField("book") and not move_others:
            whole = {"problem": plan.problem, "timetable": plan.timetable}
            offers = client.offer_routes(edit.book.train, now=now, **whole).offers
            if offers and day.chance.random() < 0.3:
                edit.book.legs.extend((offers := offers[-1:])[0].legs)
        refusal = NoRouteError if edit.HasField("book") else ConflictError
        try:
            revision = client.change_plan(
                plan.id, edit, now=now, move_others=move_others, time_limit=2
            )
        except refusal:
            assert not offers
            continue
        before, plan = plan, verified(client, client.get_plan(plan.id))
        assert (plan.revision, next(watch)) == (before.revision + 1, revision)
        own = rebuilt(own, revision)
        assert (own.problem, own.timetable) == (plan.problem, plan.timetable)
        history.append(next(screen).plan())
        assert history[-1] == plan
        if offers is not None:
            assert revision.runs[0].cost == pytest.approx(offers[0].cost)
        check_what_has_begun_stays(before, plan)
        check_the_changes(before, plan, revision, edit, move_others)
    assert [client.get_plan(plan.id, revision=each.revision) for each in history] == history
    client.delete_plan(plan.id)
