"""The largest input that a server takes. docs/operations.md states these."""

from collections.abc import Iterator

from railthread.v1.fault_pb2 import Fault
from railthread.v1.options_pb2 import Options
from railthread.v1.problem_pb2 import Problem

_MOST_ITEMS = {"subthreads": 2_000_000, "trains": 100_000}
_LONGEST_TIME_LIMIT_SECONDS = 24 * 3_600
_LONGEST_ID = 256


def check_counts(problem: Problem) -> Iterator[Fault]:
    for name, most in _MOST_ITEMS.items():
        if (count := len(getattr(problem, name))) > most:
            yield _excess(name, count, name, most)


def check_ids(problem: Problem) -> Iterator[Fault]:
    """Every field that can bring a new id or track name. Elsewhere a long one would be unknown."""
    for path, items, names in (
        ("network.stations", problem.network.stations, ["id"]),
        ("network.tracks", problem.network.tracks, ["station_a", "station_b", "name"]),
        ("subthreads", problem.subthreads, ["id", "from_station", "to_station", "track"]),
        ("trains", problem.trains, ["id"]),
    ):
        for index, item in enumerate(items):
            if item.ByteSize() > _LONGEST_ID:  # Quicker than reading each field.
                for name in names:
                    yield from check_id(f"{path}[{index}].{name}", getattr(item, name))


def check_id(path: str, text: str) -> Iterator[Fault]:
    if len(text) > _LONGEST_ID:
        yield _excess(path, len(text), "characters", _LONGEST_ID)


def check_options(options: Options) -> Iterator[Fault]:
    if (seconds := options.time_limit.seconds) > _LONGEST_TIME_LIMIT_SECONDS:
        yield _excess("time_limit", seconds, "seconds", _LONGEST_TIME_LIMIT_SECONDS)


def _excess(path: str, count: int, unit: str, most: int) -> Fault:
    description = f"{count:,} {unit} are more than the {most:,} that the server takes."
    return Fault(field=path, code="BEYOND_LIMIT", description=description)
