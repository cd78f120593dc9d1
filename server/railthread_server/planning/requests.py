"""What can be wrong with the fields that planning requests share."""

from collections.abc import Iterable, Iterator
from itertools import chain

from railthread.v1.fault_pb2 import Fault
from railthread.v1.options_pb2 import METHOD_GROUPS, Options
from railthread.v1.problem_pb2 import Problem, Train
from railthread_server.rules import InvalidInput, find_option_faults, inside
from railthread_server.rules.faults import fault
from railthread_server.rules.fields import check_number
from railthread_server.rules.network import KnownNetwork
from railthread_server.rules.train_validation import check_trains

MOST_WANTED = 100
_MOST_PENALTY = 1_000_000


def refuse(*faults: Iterable[Fault]) -> None:
    """Raise InvalidInput if there is any fault."""
    if found := list(chain(*faults)):
        raise InvalidInput(found)


def missing(path: str) -> Fault:
    return fault(path, "MISSING_VALUE", "It is required, but none is given.")


def check_options(options: Options) -> Iterator[Fault]:
    yield from inside("options", find_option_faults(options))
    if options.method == METHOD_GROUPS:
        description = "This question needs all trains scheduled together, not group by group."
        yield fault("options.method", "UNSUPPORTED_OPTION", description)
    if options.require_all_trains:
        description = "This question is always answered with as many trains as can run."
        yield fault("options.require_all_trains", "UNSUPPORTED_OPTION", description)


def check_change_penalty(penalty: float) -> Iterator[Fault]:
    return check_number("change_penalty", penalty, most=_MOST_PENALTY)


def check_train(train: Train, network: KnownNetwork) -> Iterator[Fault]:
    """The faults of a request's `train`."""
    for each in check_trains(Problem(trains=[train]), network):
        yield fault(each.field.replace("trains[0]", "train", 1), each.code, each.description)
