"""Faults and warnings as the user sees them."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence

import typer

from railthread import Fault, InvalidFileError, InvalidInputError, Problem
from railthread_server.cli.terminal import printable, styled
from railthread_server.rules import InvalidInput

_MOST_OF_A_KIND_ON_A_TERMINAL = 10

_TRACK_ENDS = ("network.tracks.station_a", "network.tracks.station_b")
_TRACKS = (*_TRACK_ENDS, "network.tracks.name")
_ROUTES = ("trains.destination", "trains.route.to_station")
_SELECTORS = ("dwell_rules.train_id", "dwell_rules.station_id", "dwell_rules.subthread_id")
# The kinds of fault that the absence of a field elsewhere can bring about.
_CAUSES = {
    "DUPLICATE_DWELL_RULE": _SELECTORS,
    "DUPLICATE_TRACK": _TRACKS,
    "ROUTE_MISSES_DESTINATION": _ROUTES,
    "UNKNOWN_STATION": ("network.stations.id",),
    "UNKNOWN_SUBTHREAD": ("subthreads.id",),
    "UNKNOWN_TRACK": _TRACKS,
    "UNKNOWN_TRAIN": ("trains.id",),
    "VIA_NOT_ON_ROUTE": _ROUTES,
}
_INFERRED_STATIONS = (*_TRACK_ENDS, "subthreads.from_station", "subthreads.to_station")


def certain_faults(error: InvalidInputError | InvalidInput) -> list[Fault]:
    """Return an error's faults, less those that may only follow from a field that was not read.

    A misspelt "id" of a station, say, does not make every mention of that station a fault.
    """
    reading = error.__cause__
    if not isinstance(reading, InvalidFileError) or not isinstance(reading.readable_part, Problem):
        return error.faults
    causes: dict[str, tuple[str, ...]] = dict(_CAUSES)
    if not reading.readable_part.network.stations:
        causes["UNKNOWN_STATION"] += _INFERRED_STATIONS
    unread = {_without_indexes(path) for path in reading.unread_fields}
    doubtful = {
        code
        for code, fields in causes.items()
        if any(unread.intersection(_enclosing(field)) for field in fields)
    }
    return [fault for fault in error.faults if fault.code not in doubtful]


def _without_indexes(path: str) -> str:
    return re.sub(r"\[\d+\]", "", path)


def _enclosing(path: str) -> Iterable[str]:
    """Yield "", "trains" and "trains.id" for "trains.id"."""
    return (path[: match.start()] for match in re.finditer(r"^|\.|$", path))


def show_faults(faults: Sequence[Fault], *, err: bool = True) -> None:
    """List faults: every one for a pipe or a file, and the first of each kind for a terminal."""
    on_terminal = (sys.stderr if err else sys.stdout).isatty()
    seen: Counter[tuple[str, str]] = Counter()
    lines = []
    for fault in faults:
        seen[kind := (_without_indexes(fault.field), fault.code)] += 1
        if not on_terminal or seen[kind] <= _MOST_OF_A_KIND_ON_A_TERMINAL:
            place = f"{styled(fault.field, bold=True)}: " if fault.field else ""
            lines.append(f"  {place}{printable(fault.description)}")
    if left_out := len(faults) - len(lines):
        advice = f"and {left_out:,} more of the same kinds; send the output to a file to see all"
        lines.append(styled(f"  {advice}", dim=True))
    typer.echo("\n".join(lines), err=err)
