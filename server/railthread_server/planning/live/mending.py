"""Replans some trains of a draft around the others."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

from railthread.v1.options_pb2 import Options
from railthread.v1.plan_service_pb2 import ChangePlanRequest
from railthread.v1.problem_pb2 import Train
from railthread.v1.timetable_pb2 import Run
from railthread_server.rules import quote
from railthread_server.solver import Budget
from railthread_server.time_limits import may_move_others

from ..replanning.history import History, Journey, check_fixed_route
from ..replanning.replan import Replanning
from ..time_limits import start_budget
from ..verification import Unverified
from .draft import Draft, copy_of, legs_of
from .loaded import LoadedPlan
from .refusals import Refused

_LARGEST_PRIORITY = 2**31 - 1  # What Train.priority can hold.
# All desks wait while forced trains are mended. Once each has a route, a further search saves less
# than 1 % of their cost on a national open line, so it goes on only where it is this quick.
_FORCED_POLISHING_EFFORT = 0.002


class ChangeBudget:
    """The time limit of one change. It starts with the first search, after the plan is compiled."""

    def __init__(self, options: Options, most_seconds: Callable[[], float]) -> None:
        self._options, self._most_seconds = options, most_seconds

    @cached_property
    def _budget(self) -> Budget:
        return start_budget(self._options, self._most_seconds())

    def start(self, share: float = 1) -> Budget:
        """Return the budget of a search that may use this share of the time left."""
        return self._budget.part(share)


def replanned(
    plan: LoadedPlan,
    draft: Draft,
    movable: Collection[str],
    booked: Collection[str],
    request: ChangePlanRequest,
    start_search: Callable[[], Budget],
    start: Mapping[str, Run] | None = None,
) -> Draft:
    """Return a verified draft in which only the `movable` trains may differ.

    `start_search` gives the search its budget. It begins with the runs of `start`, where given.
    """
    around = plan.in_force(draft, without=movable)
    part = Draft(draft)
    part.trains = _ranked(draft, movable, booked)
    for run in (start or {}).values():
        part.put(run)
    problem = around.problem_for(part.trains.values())
    journeys = {each: _journey(part, each) for each in part.trains if legs_of(part, each)}
    history = History(journeys, draft.now)
    replanning = Replanning(problem, history, request.change_penalty, around.catalogue, around)
    has_time = may_move_others(request) or request.options.HasField("time_limit")
    effort = math.inf if has_time else _FORCED_POLISHING_EFFORT
    timetable = replanning.solve(request.options, start_search(), effort)[1].timetable

    trains = [part.trains[run.train_id] for run in timetable.runs]
    stranded = [
        (part.trains[each.train_id], each.begun_legs)
        for each in timetable.unscheduled
        if each.begun_legs
    ]
    faults = around.verifier.find_faults(trains, timetable.runs, draft.now, stranded)
    if faults := [each for each in faults if each.code != "LEG_IN_THE_PAST"]:
        raise Unverified(faults)
    result = Draft(draft)
    for run in timetable.runs:
        if run.legs != legs_of(draft, run.train_id) or run.train_id not in draft.runs:
            result.put(run)
    for entry in timetable.unscheduled:
        result.put(entry)
    return result


def _journey(draft: Draft, train_id: str) -> Journey:
    """Raises Refused if the train has been amended to deny the way that it has come."""
    train, legs = draft.trains[train_id], list(legs_of(draft, train_id))
    begun = draft.begun(legs)
    journey = Journey("", train_id in draft.runs, legs, begun, legs[len(begun) :])
    if begun and (start := begun[0].from_station) != train.origin:
        raise Refused(
            f"Train {quote(train_id)} starts at {quote(start)}, not at its origin "
            f"{quote(train.origin)}. That leg has begun, so it cannot be replanned."
        )
    for fault in check_fixed_route(train, journey):
        raise Refused(fault.description)
    return journey


def _ranked(draft: Draft, movable: Collection[str], booked: Collection[str]) -> dict[str, Train]:
    """Return the movable trains, with priorities under which a booking takes no run away.

    A train that has legs goes before all bookings, and a booking before all other trains.
    """
    trains = {train_id: train for train_id, train in draft.trains.items() if train_id in movable}
    placed = [each for each in trains if legs_of(draft, each)]
    wanted = [each for each in trains if each in booked and not legs_of(draft, each)]
    below = sum(trains[each].priority or 1 for each in trains.keys() - {*placed, *wanted})
    for rank in wanted, placed:
        factor = below + 1
        for train_id in rank:
            train = trains[train_id] = copy_of(trains[train_id])
            train.priority = min((train.priority or 1) * factor, _LARGEST_PRIORITY)
            below += train.priority
    return trains
