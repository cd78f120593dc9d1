"""Refuses a problem whose phase model would be too large, before any of it is built."""

from contextlib import suppress

import numpy as np

from railthread.v1.options_pb2 import FORMULATION_PHASES, METHOD_GROUPS, Options
from railthread_server.rules import InvalidInput, check_formulation, inside

from ..budget import Budget, OutOfTime
from ..kernels.arrays import Ints
from ..model.catalogue import TooManySubthreads
from ..model.demand import form_groups
from ..model.instance import Instance
from ..model.occupancy import Occupancy
from .candidates import MOST_LINKS, Candidates

MOST_VARIABLES = 100_000  # In one model.
MOST_VARIABLES_IN_ALL = 250_000  # In the models of all groups.

_USE_ROUTES = "Use FORMULATION_ROUTES, which finds the same optimum on far larger problems"


class ModelTooLarge(Exception):
    """The phase model of this problem would not fit. The message says what to do instead."""


def refuse_if_too_large(instance: Instance, options: Options, budget: Budget) -> None:
    """Count the variables of each phase model that the options call for, as far as the limits.

    The count also ends with the budget, since no model is built after that. Raises InvalidInput
    for what the model cannot express.
    """
    if options.formulation != FORMULATION_PHASES:
        return
    if faults := list(check_formulation(options, instance.problem)):
        raise InvalidInput(inside("options", faults))
    # The joint model holds every group's. The largest groups are the likeliest to be refused.
    models = [np.arange(len(instance.trains))]
    if options.method == METHOD_GROUPS:
        models = form_groups(instance.problem)[::-1]
    total = 0
    with suppress(OutOfTime):
        for trains in models:
            size = 0
            for train in trains.tolist():
                size += sum(map(len, phases_of(instance, train, instance.closures, budget)))
                if size > MOST_VARIABLES:
                    raise _too_many_variables(instance, trains)
            if (total := total + size) > MOST_VARIABLES_IN_ALL:
                raise ModelTooLarge(
                    "The phase models of the groups would have more than "
                    f"{MOST_VARIABLES_IN_ALL:,} variables in all. {_USE_ROUTES}."
                )


def phases_of(instance: Instance, train: int, occupancy: Occupancy, budget: Budget) -> list[Ints]:
    """The subthreads that get a variable in each phase of a train."""
    try:
        return Candidates(instance, train, occupancy, budget).by_phase()
    except TooManySubthreads:
        raise ModelTooLarge(
            f"The phase model is too large: train {instance.problem.trains[train].id!r} can change "
            f"between subthreads in more than {MOST_LINKS:,} ways. {_USE_ROUTES}, or limit its "
            "travel time, dwell or legs."
        ) from None


def too_many_conflicts() -> ModelTooLarge:
    return ModelTooLarge(f"The phase model has too many conflicts to list. {_USE_ROUTES}.")


def _too_many_variables(instance: Instance, trains: Ints) -> ModelTooLarge:
    requests = [instance.problem.trains[train] for train in trains.tolist()]
    journeys = {(request.origin, request.destination) for request in requests}
    too_many = f"would have more than {MOST_VARIABLES:,} variables. {_USE_ROUTES}"
    if len(journeys) > 1:
        return ModelTooLarge(
            f"The phase model of all trains {too_many}, or METHOD_GROUPS, which builds a smaller "
            "model for each group."
        )
    origin, destination = journeys.pop()
    return ModelTooLarge(
        f"The phase model of the trains from {origin!r} to {destination!r} {too_many}."
    )
