"""The largest input that a server takes. docs/operations.md states these."""

from collections.abc import Iterator, Sequence
from typing import Any

from google.protobuf.message import Message

from railthread import PlanCopy
from railthread.v1.fault_pb2 import Fault
from railthread.v1.options_pb2 import Options
from railthread.v1.plan_service_pb2 import ChangePlanRequest
from railthread.v1.planning_pb2 import OfferRoutesRequest
from railthread.v1.problem_pb2 import Problem, Train
from railthread_server.rules import inside
from railthread_server.rules.columns import Columns, batches
from railthread_server.service.tasks.list_lengths import Path, count_entries

# For each repeated field, by its name or by its parent's and its own. A list inside a list is
# counted over all of its parents together.
_MOST_ITEMS = {
    "stations": 1_000_000,
    "tracks": 2_000_000,
    "subthreads": 2_000_000,
    "series": 200_000,
    "train_classes": 10_000_000,
    "fixed_trains": 100_000,
    "fixed_trains.legs": 1_000_000,
    "trains": 100_000,
    "stops": 1_000_000,
    "dwell_rules": 2_000_000,
    "possessions": 1_000_000,
    "track_groups": 2_000_000,
    "crossing_moves": 1_000_000,
    "turns": 1_000_000,
    "runs": 200_000,
    "unscheduled": 200_000,
    "pinned_train_ids": 200_000,
}
_MOST_OF_OTHER_ITEMS = 5_000_000
_MOST_OF_ONE_TRAIN = {"stops": 50, "via_stations": 10_000, "route": 10_000}
_MOST_OF_ONE_STATION = {"track_groups": 100, "crossing_moves": 1_000, "turns": 1_000}
_MOST_EDITS = 1_000  # Of one change to a plan.
_SLOT_TEXTS = ["id", "from_station", "to_station", "track", "train_classes"]
_STATION_TEXTS = [
    "id",
    "track_groups.lines.track",
    "crossing_moves.first.track",
    "crossing_moves.second.track",
]
_LONGEST_TIME_LIMIT_SECONDS = 24 * 3_600
_LONGEST_ID = 256
_LEAST_ENTRY_BYTES = 2


def check_lists(message_type: type[Message], serialised: bytes) -> list[Fault]:
    """Return a fault for each list of an unparsed message that is too long."""
    if len(serialised) <= _LEAST_ENTRY_BYTES * min(_MOST_ITEMS.values()):
        return []
    for lengths in count_entries(message_type, serialised):
        if faults := [each for item in lengths.items() for each in _check_list(*item)]:
            return faults
    return []


def _check_list(path: Path, count: int) -> Iterator[Fault]:
    names = [field.name for field in path]
    most = _MOST_ITEMS.get(".".join(names[-2:])) or _MOST_ITEMS.get(names[-1], _MOST_OF_OTHER_ITEMS)
    if count > most:
        outermost = [field.is_repeated for field in path].index(True)
        unit = "route steps" if names[-1] == "route" else names[-1].replace("_", " ")
        yield _excess(".".join(names[: outermost + 1]), count, unit, most)


def check_counts(problem: Problem) -> Iterator[Fault]:
    """Check the counts that `check_lists` cannot see. The problem need not be valid."""
    for index, train in enumerate(problem.trains):
        yield from _check_own_lists(f"trains[{index}].", train, _MOST_OF_ONE_TRAIN)
    for index, station in enumerate(problem.network.stations):
        yield from _check_own_lists(f"network.stations[{index}].", station, _MOST_OF_ONE_STATION)


def check_train(train: Train) -> Iterator[Fault]:
    """Check the one train of a planning request. The paths start inside it."""
    yield from check_id("id", train.id)
    yield from check_id("train_class", train.train_class)
    yield from _check_own_lists("", train, _MOST_OF_ONE_TRAIN)


def _check_own_lists(prefix: str, owner: Message, limits: dict[str, int]) -> Iterator[Fault]:
    for name, most in limits.items():
        if (count := len(getattr(owner, name))) > most:
            unit = "steps" if name == "route" else name.replace("_", " ")
            yield _excess(prefix + name, count, unit, most)


def check_ids(problem: Problem) -> Iterator[Fault]:
    """Check every field that can bring a new id or name. Elsewhere a long one would be unknown."""
    yield from _check_texts("network.stations", problem.network.stations, _STATION_TEXTS)
    yield from _check_texts(
        "network.tracks", problem.network.tracks, ["station_a", "station_b", "name"]
    )
    yield from _check_texts("subthreads", problem.subthreads, _SLOT_TEXTS)
    yield from _check_texts("series", problem.series, _SLOT_TEXTS)
    for index, train in enumerate(problem.fixed_trains):
        yield from check_id(f"fixed_trains[{index}].id", train.id)
    for batch in batches(problem.fixed_trains, "legs"):
        if _has_long_text(batch, _SLOT_TEXTS):
            for index, train in enumerate(batch.messages, batch.first):
                yield from _check_texts(f"fixed_trains[{index}].legs", train.legs, _SLOT_TEXTS)
    yield from _check_texts("trains", problem.trains, ["id", "train_class"])


def _check_texts(collection: str, items: Sequence[Any], names: list[str]) -> Iterator[Fault]:
    for batch in batches(items):
        for index, item in enumerate(batch.messages if _has_long_text(batch, names) else ()):
            for name in names:
                yield from _check_field(f"{collection}[{batch.first + index}]", item, name)


def _has_long_text(batch: Columns, names: list[str]) -> bool:
    return any(max(map(len, batch.given(name)), default=0) > _LONGEST_ID for name in names)


def _check_field(path: str, value: Any, name: str) -> Iterator[Fault]:
    """Check each text that a dotted name leads to, through any lists on the way."""
    if isinstance(value, str):
        yield from check_id(path, value)
    elif isinstance(value, Message):
        field, _, rest = name.partition(".")
        yield from _check_field(f"{path}.{field}", getattr(value, field), rest)
    else:
        for index, item in enumerate(value):
            yield from _check_field(f"{path}[{index}]", item, name)


def check_id(path: str, text: str) -> Iterator[Fault]:
    if len(text) > _LONGEST_ID:
        yield _excess(path, len(text), "characters", _LONGEST_ID)


def check_options(options: Options | OfferRoutesRequest) -> Iterator[Fault]:
    if (seconds := options.time_limit.seconds) > _LONGEST_TIME_LIMIT_SECONDS:
        yield _excess("time_limit", seconds, "seconds", _LONGEST_TIME_LIMIT_SECONDS)


def check_change(request: ChangePlanRequest, plan: PlanCopy) -> Iterator[Fault]:
    """Check a change to a live plan, and the size that it could give the plan."""
    yield from check_id("request_id", request.request_id)
    yield from check_id("author", request.author)
    yield from inside("options", check_options(request.options))
    if (count := len(request.edits)) > _MOST_EDITS:
        yield _excess("edits", count, "edits", _MOST_EDITS)
        return
    train_ids, fixed = set(), {}
    for index, edit in enumerate(request.edits):
        path = f"edits[{index}]"
        if edit.HasField("book"):
            train_ids.add(edit.book.train.id)
            yield from inside(f"{path}.book.train", check_train(edit.book.train))
        elif edit.HasField("amend_train"):
            yield from inside(f"{path}.amend_train", check_train(edit.amend_train))
        elif edit.HasField("put_fixed_train"):
            train = fixed[edit.put_fixed_train.id] = edit.put_fixed_train
            yield from check_id(f"{path}.put_fixed_train.id", train.id)
            yield from _check_texts(f"{path}.put_fixed_train.legs", train.legs, _SLOT_TEXTS)
    count = len(plan.trains) + sum(each not in plan.trains for each in train_ids)
    if count > (most := _MOST_ITEMS["trains"]):
        yield _excess("edits", count, "trains", most)
    if fixed:
        fixed = plan.fixed_trains | fixed
        if len(fixed) > (most := _MOST_ITEMS["fixed_trains"]):
            yield _excess("edits", len(fixed), "fixed trains", most)
        count = sum(len(train.legs) for train in fixed.values())
        if count > (most := _MOST_ITEMS["fixed_trains.legs"]):
            yield _excess("edits", count, "legs of fixed trains", most)


def _excess(path: str, count: int, unit: str, most: int) -> Fault:
    description = f"{count:,} {unit} are more than the {most:,} that the server takes."
    return Fault(field=path, code="BEYOND_LIMIT", description=description)
