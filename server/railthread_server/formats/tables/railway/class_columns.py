"""Finds the headings and settings that give a running time or an allowance of one train class."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from railthread_server.formats.tables.cells import Grid, key_of, to_ascii_forms
from railthread_server.formats.tables.headings import (
    find_header,
    read_heading,
    unit_in,
)
from railthread_server.formats.tables.schema import (
    ALLOWANCE_NAMES,
    RETURN_NAMES,
    RUNNING_TIME_NAMES,
    SECTIONS,
    SETTINGS,
    Column,
    Kind,
    Schema,
)

_RUNNING_TIME = re.compile(
    "|".join(name.replace("_", r"[\W_]*") for name in RUNNING_TIME_NAMES), re.IGNORECASE
)
_ALLOWANCE = re.compile(r"(start|stop)[\W_]*allowance", re.IGNORECASE)
_RETURN = re.compile(rf"(?<![^\W_])({'|'.join(RETURN_NAMES)})(?![^\W_])", re.IGNORECASE)
_LAST_NOTE = re.compile(r"(.+?)(?:[(\[]([^()\[\]]*)[)\]]|(?:[\s_,]+in)?[\s_,]+([^\W_]+))\W*")
_PUNCTUATION = " _-,:/()[]"
# No allowance is given in hours or days, so in a setting these letters are classes.
_NO_UNITS = {"h": "h", "d": "d"}


@dataclass(frozen=True)
class ClassColumn(Column):
    """The running times of one class in one direction."""

    train_class: str = ""
    is_back: bool = False


def with_class_columns(grid: Grid, classes: Iterable[str]) -> Schema:
    """The schema of sections, with a column for each heading such as "running time heavy back".

    For one of the trains' `classes`, the name alone will do as a heading, and in any case.
    """
    known = {key: name for name in classes if (key := key_of(name))}
    _, header = find_header(grid, SECTIONS) or (0, [])
    columns = (_class_column(cell, known) for cell in header if isinstance(cell, str))
    distinct = {column.name: column for column in columns if column}
    return replace(SECTIONS, fields=(*SECTIONS.fields, *distinct.values()))


def with_class_settings(grid: Grid) -> Schema:
    """The schema of the settings, with one for each name such as "start allowance heavy"."""
    names = (cell for row in grid.rows for cell in row if _ALLOWANCE.search(str(cell)))
    columns = (_class_column(str(name), _NO_UNITS) for name in names)
    return replace(SETTINGS, fields=(*SETTINGS.fields, *filter(None, columns)))


def allowance_key(name: str) -> tuple[str, str] | None:
    """The allowance and the class's key, or "", that a column or a setting gives, if any."""
    allowance, _, train_class = name.partition(" ")
    return (allowance, train_class) if allowance in ALLOWANCE_NAMES else None


def _class_column(heading: str, known: Mapping[str, str]) -> Column | None:
    text = " ".join(to_ascii_forms(heading).split())
    is_standard = read_heading(heading, SECTIONS) is not None
    # A class comes before a unit of the same name, as in "running time H".
    if key_of(_class_in(text)) not in known and (found := _LAST_NOTE.fullmatch(text)):
        note = found[2] or found[3] or ""
        if unit_in(note, Column("", Kind.DURATION)) is not None:
            text = found[1]
    name = _class_in(text)
    if (found := _ALLOWANCE.search(text)) and not _RUNNING_TIME.search(text):
        own = f"{found[1].lower()}_allowance {key_of(name)}"
        is_of_class = key_of(name) and not _RETURN.search(text)
        return Column(own, Kind.DURATION, key_of(text)) if is_of_class else None
    is_labelled = bool(_RUNNING_TIME.search(text))
    if not key_of(name) or not (is_labelled or (key_of(name) in known and not is_standard)):
        return None
    return ClassColumn(
        key_of(text),
        Kind.DURATION,
        train_class=known.get(key_of(name), name),
        is_back=bool(_RETURN.search(text)),
    )


def _class_in(heading: str) -> str:
    label = _RUNNING_TIME if _RUNNING_TIME.search(heading) else _ALLOWANCE
    return _RETURN.sub("", label.sub("", heading)).strip(_PUNCTUATION)
