"""One thread's scratch arrays for route searches."""

from dataclasses import dataclass

import numpy as np

from .arrays import USE, USES_PER_LEG, Floats, Ints, Network, Records, layout
from .bundle import Bundle

# A period in which a train could leave by an arc, before any look at what is free there.
LABEL = layout(
    first="i8",
    last="i8",
    reach="i8",  # The greatest `last` of this label and its siblings.
    # The first departures that have not yet been dealt with, and are neither taken nor dominated.
    next="i8",
    until="i8",
    # The cost so far, as if all the time since the train was ready had been dwell.
    value="f8",
    # When the train left its origin. If that `slides`, it is counted from the departure here.
    left_at="i8",
    seen="i8",  # A bit for each watched station that it has passed on this stretch.
    progress="i8",  # At the arc's end.
    time_to_go="i8",  # Lower bounds for the journey from there.
    cost_to_go="f8",
    # The way back: the train arrived `dwell` before it leaves, or at `pivot` if it cannot have.
    dwell="i8",
    pivot="i8",
    last_through="i8",  # Up to this departure, it ran through instead.
    arc="i4",
    parent="i4",  # A piece.
    sibling="i4",  # The label before it on the same arc, or 0.
    compared_up_to="i4",  # The last label of its arc when `next` was set.
    memory="i4",  # Its latest piece on a watched arc, or 0.
    legs="i4",
    origin_group="i4",  # The rooms in which its legs need a track, or UNSET.
    arrival_group="i4",
    stretch="i2",
    slides="i2",
)

# Some free legs of a label, all with one toll. Piece 0 and label 0 are the train's start.
PIECE = layout(leg="i8", first_arrival="i8", last_arrival="i8", value="f8", label="i4", memory="i4")

# The search at hand.
SEARCH = layout(
    lane="i8",  # Of the shared table, or UNSET.
    cutoff="f8",
    bound="f8",  # The least key of all that has been passed over.
    # Above 0, the cost to go counts so much more in the order of the queue. The search then turns
    # back only a little way after a delay. It proves nothing, and ends at `last_key`.
    greed="f8",
    last_key="f8",
    current_key="f8",  # Of the entry that has been taken out of the queue.
    extra_wait_rate="f8",  # What a second at the origin costs more than one of dwell.
    prefers_late="i8",  # 1: of two arrivals that cost the same, a route takes the later.
    mode="i8",
    labels="i8",
    pieces="i8",
    queued="i8",
    # One entry is kept out of the queue, since most are taken up right after they are made.
    front_key="f8",
    front_item="i8",
    work="i8",  # It counts on from search to search.
    work_limit="i8",  # For one train.
    guides="i8",
    least_guide_steps="i8",  # Before a guide leaves out the stations that are far away.
)

# Lower bounds for the journey after a stretch, and the limits that its stops imply.
STRETCH = layout(
    distances="i8",  # Where those to its last station begin in Workspace.distances.
    time_after="i8",
    cost_after="f8",
    legs_after="i8",
    due="i8",  # The latest arrival at its last station.
    earliest_finish="i8",
)

# What a table of distances was made for, and the next guide to the same station, plus 1.
GUIDE = layout(
    origin="i8", train_class="i8", length="f8", mass="f8", length_cut="f8", mass_cut="f8", next="i8"
)
# The least running time, the station that it goes by, the least without that, and the fewest legs.
DISTANCE = layout(least="i4", by="i4", otherwise="i4", legs="i4")

STATION_MARK = layout(bit="i8", is_behind="i4", first_guide="i4", passed="i8")
ARC_MARK = layout(last_label="i4", is_watched="i4")


@dataclass(frozen=True, eq=False)
class Workspace(Bundle):
    """Most of these are as large as any search could need. Memory that is not touched is free."""

    search: Records
    route: Ints
    uses: Records
    labels: Records
    pieces: Records
    keys: Floats
    items: Ints
    stretches: Records
    stations: Records
    arcs: Records
    watched: Ints  # The stations with a bit, and the arcs that are watched.
    guides: Records
    distances: Records


def new_workspace(
    network: Network, labels: int, stretches: int, most_legs: int, guides: int
) -> Workspace:
    stations, arcs = len(network.stations), len(network.arcs)
    heap = 2 * max(labels, arcs + 1)
    return Workspace(
        search=np.zeros(1, SEARCH),
        route=np.empty(most_legs, np.int64),
        uses=np.empty(USES_PER_LEG * most_legs, USE),
        labels=np.empty(labels, LABEL),
        pieces=np.empty(labels, PIECE),
        keys=np.empty(heap),
        items=np.empty(heap, np.int64),
        stretches=np.empty(stretches, STRETCH),
        stations=np.zeros(stations, STATION_MARK),
        arcs=np.zeros(arcs, ARC_MARK),
        watched=np.empty(stations + arcs, np.int64),
        guides=np.empty(guides + stretches, GUIDE),
        distances=np.empty((guides + stretches) * stations, DISTANCE),
    )
