"""Gives the running times of sections their supplement, and their allowances for each class."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import product
from math import ceil

from railthread_server.formats.findings import Findings, quoted
from railthread_server.formats.settings import Allowance, Allowances
from railthread_server.formats.tables.cells import key_of
from railthread_server.formats.tables.railway.sections import RunningTime, Section
from railthread_server.formats.tables.schema import ALLOWANCE_NAMES


def complete_times(
    sections: Sequence[Section],
    settings: Allowances,
    supplement: Fraction,
    train_classes: Iterable[str],
    findings: Findings,
) -> None:
    """Leaves each running time with the two allowances that hold for it, under the class ""."""
    names = (*train_classes, *(name for each in sections for _, name in each.running_times))
    classes = {key_of(name): name for name in names if key_of(name)}
    for section in sections:
        given = section.running_times
        times = {key: _resolved(time, key[1], settings) for key, time in given.items()}
        for (direction, train_class), time in given.items():
            for (_, key), allowance in (*settings.items(), *time.allowances.items()):
                if key and key not in classes:
                    description = "No train and no running time has this class, so it is not used."
                    findings.warn(allowance.place, "UNUSED_ALLOWANCE", description)
                elif key and not train_class:
                    own = _resolved(time, key, settings)
                    if _lengths(own) != _lengths(times[direction, ""]):
                        times.setdefault((direction, classes[key]), own)
        section.running_times = {
            key: time._replace(seconds=ceil(time.seconds * (1 + supplement)))
            for key, time in times.items()
        }
        _check_classless_times(section, findings)


def _resolved(time: RunningTime, train_class: str, settings: Allowances) -> RunningTime:
    """A row's allowance comes before a setting, and within each a class's before the general."""
    found: dict[tuple[str, str], Allowance] = {}
    for name, source, key in product(
        ALLOWANCE_NAMES, (time.allowances, settings), (key_of(train_class), "")
    ):
        if (name, key) in source:
            found.setdefault((name, ""), source[name, key])
    return time._replace(allowances=found)


def _lengths(time: RunningTime) -> list[int]:
    """The seconds of a leg without allowances, with the one, with the other, and with both."""
    start, stop = (_seconds(time, name) for name in ALLOWANCE_NAMES)
    return [time.seconds + extra for extra in (0, start, stop, start + stop)]


def _seconds(time: RunningTime, name: str) -> int:
    return time.allowances[name, ""].seconds if (name, "") in time.allowances else 0


def _check_classless_times(section: Section, findings: Findings) -> None:
    """A series without classes takes every train, so it must not be faster than a class's own."""
    for (direction, train_class), own in section.running_times.items():
        general = section.running_times.get((direction, ""))
        if not general or all(map(int.__ge__, _lengths(general), _lengths(own))):
            continue
        cause = f"A running time without a class is open to every train, so {quoted(train_class)}"
        if general.seconds < own.seconds:
            description = f"{cause} would run faster than its own time. Give this one a class too."
            general.cell.fault(findings, "MISSING_CLASS", description)
            return
        for (name, _), allowance in own.allowances.items():
            if allowance.seconds > _seconds(general, name):
                description = (
                    f"{cause} could avoid this allowance. List the classes of each such running "
                    "time in the column class of the sections."
                )
                findings.fault(allowance.place, "MISSING_CLASS", description)
