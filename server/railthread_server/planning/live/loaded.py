"""A live plan in a worker's memory, compiled for bookings, offers and replans."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import chain

from railthread import PlanCopy
from railthread_server.rules import Subthreads
from railthread_server.rules.legs import LegResolver
from railthread_server.rules.network import KnownNetwork

from ..in_force import InForce
from .draft import Draft, differing, legs_of, missing_from


class LoadedPlan:
    """`copy` is the plan at a stored revision. Nothing but `copy.apply` may change it.

    What is compiled follows whichever draft was asked for last, and only their differences are
    compiled again. So a change that is refused, or never stored, needs no undoing.
    """

    def __init__(self, copy: PlanCopy) -> None:
        self.copy = copy
        self.subthreads = Subthreads(copy.railway)
        self._in_force: tuple[InForce, Draft] | None = None
        self._compiled_revision: int | None = None  # None while that is of a draft.

    @cached_property
    def resolver(self) -> LegResolver:
        """Finds the legs of a booking in the catalogue, which no revision changes."""
        return LegResolver(self.copy.railway, -math.inf)

    def in_force(self, plan: PlanCopy | None = None, without: Collection[str] = ()) -> InForce:
        """Return `copy` or a draft of it, compiled. It holds until the next call.

        The trains in `without` are left out.
        """
        revision = None if plan or without else self.copy.revision
        if self._in_force and revision and revision == self._compiled_revision:
            return self._in_force[0]
        wanted = Draft(plan or self.copy)
        for train_id in without:
            wanted.remove(train_id)
        last, self._in_force = self._in_force, None
        if last:
            _update(in_force := last[0], last[1], wanted)
        else:
            in_force = InForce(wanted.problem(), wanted.timetable())
            in_force.prepare()
        self._in_force, self._compiled_revision = (in_force, wanted), revision
        return in_force

    def network(self) -> KnownNetwork:
        """Return the stations and tracks of `copy`. Inferred ones change with its fixed trains."""
        return (
            self._listed_network
            if self.copy.railway.network.stations
            else KnownNetwork(self.copy.problem())
        )

    @cached_property
    def _listed_network(self) -> KnownNetwork:
        return KnownNetwork(self.copy.railway)


def _update(in_force: InForce, old: Draft, new: Draft) -> None:
    if new.possessions != old.possessions:
        in_force.set_possessions(new.possessions)
    if new.fixed_trains != old.fixed_trains:
        gone = differing(old.fixed_trains, new.fixed_trains)
        in_force.change_fixed_trains(gone, differing(new.fixed_trains, old.fixed_trains).values())
        if not new.railway.network.stations:
            in_force.network = KnownNetwork(new.problem())
    if new.dwell_rules != old.dwell_rules:
        in_force.set_dwell_rules(new.dwell_rules)
    changed = {
        *differing(new.trains, old.trains),
        *differing(new.runs, old.runs),
        *differing(new.unscheduled, old.unscheduled),
    }
    for train_id in chain(changed, missing_from(new.trains, old.trains)):
        in_force.remove_train(train_id)
    for train_id in sorted(changed):
        if legs := legs_of(new, train_id):
            in_force.add_run(new.trains[train_id], legs, is_run=train_id in new.runs)
