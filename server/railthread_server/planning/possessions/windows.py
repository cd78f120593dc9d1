"""The candidate starts of a possession: one for each different set of subthreads closed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railthread.v1.problem_pb2 import Possession
from railthread_server.solver import Instance, Routes


class Window(NamedTuple):
    possession: Possession  # At its earliest start.
    latest_start: int


def candidate_windows(instance: Instance, period: Possession, seconds: int) -> Iterator[Window]:
    """In order of time, each range of starts, unless its neighbour closes only some of the same."""
    catalogue, first, last = (
        instance.catalogue,
        period.start_time.seconds,
        period.end_time.seconds - seconds,
    )
    legs = catalogue.legs_closed_by(period)
    records = catalogue.records(legs[instance.closures.may_be_free(legs)])
    # A subthread is closed by the starts from `closes` up to, but not at, `opens`.
    closes = records["departure"] + catalogue.epoch - seconds + 1
    opens = records["arrival"] + catalogue.epoch
    changes = np.unique(np.r_[closes, opens])
    changes = changes[(first < changes) & (changes <= last)].tolist()
    closing, opening = set(closes.tolist()), set(opens.tolist())
    for start, stop in zip([first, *changes], [*changes, last + 1], strict=True):
        earlier_is_better = start > first and start not in opening
        later_is_better = stop <= last and stop not in closing
        if not earlier_is_better and not later_is_better:
            possession = Possession()
            possession.CopyFrom(period)
            possession.start_time.seconds, possession.end_time.seconds = start, start + seconds
            yield Window(possession, stop - 1)


def mildest_first(windows: list[Window], instance: Instance, plan: Routes) -> list[Window]:
    """Sort windows of one track by how many legs of a plan they close."""
    uses, epoch = instance.taken_by(plan), instance.catalogue.epoch
    uses = uses[
        np.isin(uses["place"], instance.catalogue.closed_by([windows[0].possession])["place"])
    ]
    starts, ends = uses["start"] + epoch, uses["end"] + epoch

    def closed(window: Window) -> int:
        possession = window.possession
        return int(
            np.count_nonzero(
                (starts < possession.end_time.seconds) & (ends > possession.start_time.seconds)
            )
        )

    return sorted(windows, key=closed)
