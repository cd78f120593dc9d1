"""Mending a timetable after its problem has changed."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from railthread.v1 import timetable_pb2 as pb
from railthread.v1.options_pb2 import Options
from railthread.v1.planning_pb2 import ReplanRequest, ReplanResponse
from railthread.v1.problem_pb2 import Possession, Problem
from railthread_server.rules import InvalidInput, find_faults, inside
from railthread_server.rules.coverage import Coverage
from railthread_server.rules.fields import check_time
from railthread_server.solver import (
    COMMITTED,
    Budget,
    Catalogue,
    Commitments,
    Held,
    Instance,
    Ints,
    Pricer,
    Routes,
    SearchLimit,
    SearchState,
    TimetableWriter,
    break_ties,
    improve,
    initial_state,
    join_uses,
    refuse_if_too_large,
)

from ..in_force import InForce
from ..requests import check_change_penalty, check_options, missing, now_of, refuse
from ..time_limits import reserve_for_writing, start_budget
from ..verification import verify_timetable
from .changes import keeps_its_subthreads, list_changes
from .history import History, has_arrived, read_history

SEARCH_SHARE = 0.85  # Of the time. The rest is for taking back needless moves.


def replan(request: ReplanRequest, most_seconds: float = math.inf) -> ReplanResponse:
    began, budget = time.monotonic(), start_budget(request.options, most_seconds)
    replanning = Replanning(request.problem, _admit(request), request.change_penalty)
    _, answer = replanning.solve(request.options, reserve_for_writing(budget, 1, began))
    answer.timetable.warnings.extend(Coverage(request.problem).of_runs(answer.timetable.runs))
    return answer


def _admit(request: ReplanRequest) -> History:
    own = [*check_change_penalty(request.change_penalty), *check_options(request.options)]
    basic = [
        *check_time("now", request.now),
        *([] if request.HasField("timetable") else [missing("timetable")]),
        *inside("problem", find_faults(request.problem)),
    ]
    if basic:
        raise InvalidInput(own + basic)
    try:
        history = read_history(
            request.problem, request.timetable, now_of(request), request.pinned_train_ids
        )
    except InvalidInput as error:
        raise InvalidInput(own + error.faults) from None
    refuse(own)
    return history


class Replanning:
    """A valid problem with its history: which trains may still move, and what is free for them."""

    def __init__(
        self,
        problem: Problem,
        history: History,
        change_penalty: float,
        catalogue: Catalogue | None = None,
        around: InForce | None = None,
    ) -> None:
        """`around` has further trains on that catalogue, which stay and are not in the answer.

        With it, the problem needs no subthreads, and the answer is only an unverified timetable.
        """
        self._around = around
        self._problem, self._history, self._penalty = problem, history, change_penalty
        catalogue = catalogue or Catalogue(problem)
        begun, planned, self._fixed = {}, {}, {}
        for position, train in enumerate(problem.trains):
            if (journey := history.journeys.get(train.id)) is None:
                continue
            ahead = catalogue.legs(journey.ahead or ())
            if journey.begun:
                begun[position] = journey.begun
            if has_arrived(train, journey.begun):
                self._fixed[position] = list[int]()
            elif train.id in history.pinned:
                self._fixed[position] = ahead
            elif journey.is_run:
                planned[position] = ahead

        self._movable: Ints = np.setdiff1d(np.arange(len(problem.trains)), list(self._fixed))
        self._under_way = np.intersect1d(self._movable, np.fromiter(begun, np.int64))
        self._priority = np.array([train.priority or 1 for train in problem.trains], np.int64)
        # One train under way is worth more than all the priority that there is.
        self._precedence = int(self._priority[self._movable].sum())
        commitments = Commitments(
            now=history.now.seconds if history.now else None,
            begun=begun,
            planned=planned,
            change_penalty=change_penalty,
            extra_priority=dict.fromkeys(self._under_way.tolist(), self._precedence),
        )
        self.instance = Instance(problem, catalogue, commitments)
        pinned = self.instance.unchecked_routes(self._fixed)
        self._fixed |= {
            train: pinned.legs_of(at).tolist() for at, train in enumerate(pinned.train.tolist())
        }
        uses = [catalogue.uses_of(legs, at, problem.trains[at]) for at, legs in begun.items()]
        own = join_uses([*uses, self.instance.taken_by(pinned)])
        own["cause"] = COMMITTED
        # To copy all that is around takes longer than most searches, so `solve` borrows it.
        self._occupancy = around.occupancy if around else catalogue.closures.plus(own)
        self._still_to_take = own if around else own[:0]
        self._held = Held(self._occupancy, around.held.train_ids if around else ())

    def with_possession(self, possession: Possession) -> "Replanning":
        """The same with one more possession. Plans of either hold for the other."""
        problem = Problem()
        problem.CopyFrom(self._problem)
        problem.possessions.append(possession)
        catalogue = self.instance.catalogue.with_possessions(problem.possessions)
        return Replanning(problem, self._history, self._penalty, catalogue)

    def solve(
        self, options: Options, budget: Budget, polishing_effort: float = math.inf
    ) -> tuple[SearchState, ReplanResponse]:
        """Once no more trains can run, a lower cost is sought up to `polishing_effort` in all."""
        refuse_if_too_large(self.instance, options, budget)
        with self._occupancy.taking(self._still_to_take):
            return self._solve(options, budget, polishing_effort)

    def _solve(
        self, options: Options, budget: Budget, polishing_effort: float
    ) -> tuple[SearchState, ReplanResponse]:
        state, _ = initial_state(self.instance, self._movable, self._occupancy, budget)
        self.start(state, budget)
        search = budget.part(SEARCH_SHARE)
        polishing_effort -= sum(
            each.get("effort", 0) for each in budget.statistics.by_method().values()
        )
        limit = improve(
            state,
            options,
            search,
            is_enough=lambda: state.priority_proved and search.effort >= polishing_effort,
        )
        return state, self.answer(state, limit, options, budget.part(1, max(polishing_effort, 0)))

    def start(self, state: SearchState, budget: Budget, plan: Routes | None = None) -> None:
        """Offer first plans: what still fits of `plan` or the one in force, with the rest added."""
        plan = (self.instance.planned if plan is None else plan).of_trains(state.trains)
        state.offer_completed(state.fitting(plan), budget)
        if np.isin(state.missing(state.incumbent), self._under_way).any():
            self._start_with(self._under_way, state, budget, plan)
        had_run = list(self.instance.commitments.planned)
        if len(lost := np.intersect1d(state.missing(state.incumbent), had_run).astype(np.int64)):
            self._start_with(lost, state, budget, plan)

    def _start_with(self, trains: Ints, state: SearchState, budget: Budget, plan: Routes) -> None:
        """Offer a plan in which some trains choose before the others."""
        first = SearchState(self.instance, np.intersect1d(state.trains, trains), state.occupancy)
        theirs = first.completed(state.fitting(plan.of_trains(first.trains)), budget.lenient())
        state.offer_completed(state.fitting(theirs + plan.without_trains(theirs.train)), budget)

    def answer(
        self, state: SearchState, limit: SearchLimit, options: Options, budget: Budget
    ) -> ReplanResponse:
        """Take back the needless moves of the best plan, and write it down verified."""
        self._settle_ties(state, options, budget)
        problem, journeys = self._problem, self._history.journeys
        timetable = self._timetable(state.incumbent, budget.lenient())
        runs = {run.train_id: run for run in timetable.runs}
        moved = sum(
            journeys[train.id].is_run
            and not keeps_its_subthreads(journeys[train.id], runs.get(train.id))
            for train in problem.trains
            if train.id in journeys
        )
        total = timetable.objective + self._penalty * moved
        lower_bound = max(total - self.instance.scale.in_minutes(state.cost, state.least_cost), 0)
        if not self._penalty:
            timetable.lower_bound = lower_bound
        timetable.served_priority_bound = timetable.served_priority + self._priority_gap(state)
        timetable.status = pb.STATUS_OPTIMAL if state.solved else pb.STATUS_FEASIBLE
        timetable.limit_reached = pb.SEARCH_LIMIT_UNSPECIFIED if state.solved else limit
        if self._around:
            return ReplanResponse(timetable=timetable)
        verify_timetable(problem, timetable, self._history.now)

        planned = self.instance.planned
        allowed = planned.train[self.instance.are_free(planned, self.instance.closures)]
        could_stay = {problem.trains[train].id for train in allowed.tolist()}
        return ReplanResponse(
            timetable=timetable,
            changes=list_changes(problem, journeys, timetable, could_stay),
            change_cost=self._penalty * moved,
            lower_bound=lower_bound,
        )

    def _settle_ties(self, state: SearchState, options: Options, budget: Budget) -> None:
        """Of equally good plans, take one that moves fewer trains and drops none for a new one."""
        self._take_back_needless_moves(state, options, budget)
        overrun = self.instance.parameters.tie_overrun
        self._prefer_trains_with_runs(state, options, budget.overrunning(overrun))
        break_ties(state, budget)

    def _take_back_needless_moves(
        self, state: SearchState, options: Options, budget: Budget
    ) -> None:
        """Solve again for the trains that moved, with a penalty higher by less than any real gain.

        To do so for all trains at once would make the main search prove a far finer bound.
        """
        instance = self.instance
        staying = state.incumbent[instance.is_planned(state.incumbent)]
        given_up = instance.planned.without_trains(staying.train)
        with state.occupancy.taking(instance.taken_by(staying)):
            count = np.count_nonzero(instance.are_free(given_up, state.occupancy))
        if count:
            self._solve_again(
                state,
                lambda extra: replace(instance.commitments, change_penalty=self._penalty + extra),
                int(count),
                options,
                budget,
            )

    def _prefer_trains_with_runs(
        self, state: SearchState, options: Options, budget: Budget
    ) -> None:
        """If a train has lost its run while a new one runs, solve again with a cost on new ones."""
        commitments, priority = self.instance.commitments, self.instance.priority
        new = np.setdiff1d(state.trains, [*commitments.planned, *commitments.begun]).astype(
            np.int64
        )
        has_lost_run = np.isin(state.missing(state.incumbent), list(commitments.planned))
        if has_lost_run.any() and np.isin(state.incumbent.train, new).any():
            steps = priority[new] // np.gcd.reduce(priority[new])

            def with_cost(extra: float) -> Commitments:
                costs = dict(zip(new.tolist(), (extra * steps).tolist(), strict=True))
                return replace(commitments, run_costs=costs)

            self._solve_again(state, with_cost, int(steps.sum()), options, budget)

    def _solve_again(
        self,
        state: SearchState,
        with_extra: Callable[[float], Commitments],
        count: int,
        options: Options,
        budget: Budget,
    ) -> None:
        """Solve for the trains that have moved, with a small cost that a plan has `count` times."""
        instance, scale = self.instance, self.instance.scale

        def instance_with(extra: float) -> Instance:
            return Instance(self._problem, instance.catalogue, with_extra(extra * scale.unit))

        finer = instance_with(extra := scale.step / (count + 1))
        if finer.scale.closes_gap(0, extra):  # The search could not tell it from nothing.
            finer = instance_with(2 * finer.scale.step)
        staying = state.incumbent[instance.is_planned(state.incumbent)]
        moved = finer.convert(state.incumbent.without_trains(staying.train))
        part = SearchState(finer, state.missing(staying), state.occupancy_with(staying), moved)
        if state.priority_proved:
            part.record_dropped_bound(part.dropped)
        _put_back_one_by_one(part)
        improve(part, Options(formulation=options.formulation), budget)
        state.offer(staying + instance.convert(part.incumbent), accept_equal=True)

    def _timetable(self, plan: Routes, budget: Budget) -> pb.Timetable:
        instance = self.instance
        left_out = np.setdiff1d(self._movable, plan.train)
        alone = Pricer(instance, left_out, instance.closures, budget).price().routes
        writer = TimetableWriter(instance, alone, self._held, budget)
        legs = {
            train: plan.legs_of(route).tolist() for route, train in enumerate(plan.train.tolist())
        }
        legs |= self._fixed
        runs = [writer.run(train, legs[train]) for train in sorted(legs)]
        timetable = writer.totalled(runs, writer.unscheduled(left_out, plan))
        timetable.served_priority = int(self._priority[list(legs)].sum())
        return timetable

    def _priority_gap(self, state: SearchState) -> int:
        """How much more priority might be served without stranding more, precedence aside."""
        left_out = int(self._priority[state.missing(state.incumbent)].sum())
        return min(state.dropped - state.dropped_bound, left_out)


def _put_back_one_by_one(part: SearchState) -> None:
    """Return each train to its planned route if that is free and no dearer. It needs no search."""
    planned = part.instance.planned.of_trains(part.incumbent.train)
    instance, occupancy = part.instance, part.occupancy_with(part.incumbent)
    for route in np.flatnonzero(instance.are_free(planned, part.occupancy)):
        old = planned[np.array([route])]
        new = part.incumbent.of_trains(old.train)
        occupancy.remove(instance.taken_by(new))
        others = part.incumbent.without_trains(old.train)
        returns = instance.are_free(old, occupancy)[0] and part.offer(others + old)
        occupancy.add(instance.taken_by(old if returns else new))
