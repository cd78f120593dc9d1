"""Verifies groups one after another, each against those before it."""

from collections.abc import Sequence

from railthread.v1.fault_pb2 import Fault
from railthread.v1.problem_pb2 import Problem
from railthread.v1.timetable_pb2 import Run
from railthread_server.rules.legs import Chain
from railthread_server.rules.verifier import Findings, Verifier


class GroupVerifier(Verifier):
    """A Verifier that also records what each group takes."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._groups = Findings()
        self._holds_groups = True  # Whether the occupancy is theirs, and not a later timetable's.

    def verify_group(self, runs: Sequence[Run]) -> list[Fault]:
        """Record a group's runs, and return their faults alone and against the earlier groups."""
        if not self._holds_groups:
            for chain in self._occupancy.keep_only(self._groups.chains):
                self._occupancy.add(chain)
            self._holds_groups = True
        found = self._read_runs(runs, Findings(path_of_train=self._groups.path_of_train))
        faults = [*found.faults, *self._place(found.chains)]
        self._groups.chains += found.chains
        self._groups.faults += faults
        return faults

    def _check_capacity(self, chains: Sequence[Chain]) -> list[Fault]:
        if self._holds_groups and self._groups.faults:
            self._occupancy.keep_only([])
        self._holds_groups = False
        return super()._check_capacity(chains)
