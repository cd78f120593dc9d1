"""Arrays that each thread reuses, since one as long as a large catalogue is slow to make."""

import threading
from functools import cached_property

import numpy as np

from ..kernels.arrays import Floats, Ints, Network, Records
from ..kernels.cliques import CliqueScratch, new_clique_scratch
from ..kernels.flow import new_nodes
from ..kernels.sweep import Sweep, new_table
from ..kernels.workspace import DISTANCE, Workspace, new_workspace
from ..parameters import Parameters

_SPARE_LEGS = 4_096  # For the routes that explanations allow to pass a station twice.


class Scratch(threading.local):
    """The scratch arrays for one catalogue. Each thread sees its own."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._workspace: Workspace | None = None
        self._table: Floats | None = None
        self._flow_nodes = new_nodes(0)

    @cached_property
    def slots(self) -> Ints:
        """A number for each listed subthread, and one for all members. It is 0 between uses."""
        return np.zeros(len(self._network.listed) + 1, np.int64)

    @cached_property
    def duals(self) -> Floats:
        """As `slots`, for duals."""
        return np.zeros(len(self._network.listed) + 1)

    @cached_property
    def cliques(self) -> CliqueScratch:
        return new_clique_scratch()

    def workspace(self, parameters: Parameters, stretches: int) -> Workspace:
        """Room for the searches of trains with up to so many stretches."""
        space, stations = self._workspace, len(self._network.stations)
        if (
            space is None
            or len(space.stretches) < stretches
            or len(space.labels) != parameters.max_labels
        ):
            guides = min(
                parameters.guide_bytes // (stations * DISTANCE.itemsize), parameters.max_guides
            )
            most_legs = stations * stretches + _SPARE_LEGS
            space = new_workspace(
                self._network, parameters.max_labels, stretches, most_legs, guides
            )
            space.search["least_guide_steps"] = parameters.least_guide_steps
            self._workspace = space
        return space

    def flow_nodes(self, trains: int) -> Records:
        """Room for the flow of a group of so many trains."""
        subthreads = len(self._network.listed)
        if len(self._flow_nodes) < subthreads + trains:
            self._flow_nodes = new_nodes(subthreads + 2 * trains)  # Groups come smallest first.
        return self._flow_nodes

    def table(self, sweep: Sweep) -> Floats:
        """Room for one shared sweep."""
        if self._table is None or len(self._table) < len(sweep.ends):
            self._table = new_table(sweep)
        return self._table
