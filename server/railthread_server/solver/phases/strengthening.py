"""Redundant rows. They rule out no timetable, only fractional points that (7)-(13), (16) allow."""

from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import CpModel, LinearExpr

from ..budget import Budget
from ..kernels.arrays import Flags, Ints
from ..model.instance import Instance
from .candidates import onward_times
from .paper import Phase, TrainModel

_MOST_THRESHOLDS = 24  # For one station and phase, so that the rows grow only as the variables do.


def strengthen(model: CpModel, instance: Instance, train: TrainModel, budget: Budget) -> None:
    for stay, (phase, following) in zip(train.stays, pairwise(train.phases[:-1]), strict=True):
        budget.check()
        goes_on = train.goes_on(phase)
        # (16) as an equation: the arrival of a last leg does not count.
        model.add(instance.tick * stay == following.departure - phase.sum(phase.arrivals * goes_on))
        first, last = onward_times(instance, train.train, phase.legs)
        for station in np.unique(phase.records["end"][goes_on]):
            arriving = phase.records["end"] == station
            leaving = following.records["start"] == station
            _as_many_leave_as_arrive(model, phase, arriving, following, leaving)
            times = np.sort(following.records["departure"][leaving])
            place = np.searchsorted(times, following.records["departure"])
            low, high = np.searchsorted(times, first), np.searchsorted(times, last, "right")
            for cut in _thresholds(low[arriving])[1:]:
                _enough_leave(
                    model, phase, arriving & (low >= cut), following, leaving & (place >= cut)
                )
            for cut in _thresholds(high[arriving])[:-1]:
                _enough_leave(
                    model, phase, arriving & (high <= cut), following, leaving & (place < cut)
                )


def _as_many_leave_as_arrive(
    model: CpModel, phase: Phase, arriving: Flags, following: Phase, leaving: Flags
) -> None:
    model.add(LinearExpr.sum(phase.among(arriving)) == LinearExpr.sum(following.among(leaving)))


def _enough_leave(
    model: CpModel, phase: Phase, arriving: Flags, following: Phase, leaving: Flags
) -> None:
    """A train that arrives by one of some legs leaves by one that their dwell bounds allow."""
    model.add(LinearExpr.sum(phase.among(arriving)) <= LinearExpr.sum(following.among(leaving)))


def _thresholds(values: Ints) -> Ints:
    distinct = np.unique(values)
    return distinct[:: -(-len(distinct) // _MOST_THRESHOLDS)]
