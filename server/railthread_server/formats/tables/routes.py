"""Names in one cell: a route `B > C [2] > D`, a list `fast, heavy`, or a move `from B [2]`."""

import re
from collections.abc import Container, Iterable

from railthread_server.formats.tables.cells import BadCell
from railthread_server.formats.tables.text import DASHES, from_literal, tidy, to_literal

Step = tuple[str, str]

_LITERAL = r'"(?:[^"\\]|\\.)*"'
_STEP = re.compile(rf'\s*({_LITERAL}|[^"\[\]]+?)\s*(?:\[\s*({_LITERAL}|[^"\[\]]*?)\s*\])?\s*')
_SIMPLE = re.compile(r"\w([\w .:/()-]*\w)?")
_MOVE = re.compile(r"(from|to|towards)\s+(.+)", re.IGNORECASE | re.DOTALL)
_LIST_SEPARATOR = r"[,;|\n]"
_SEPARATORS = ("->|=>|>|→", ";", r"\||\n", ",", r"\s[-\u2013\u2014]\s")
# Names hold these too, so they separate only where that leaves nothing but known stations.
_WEAK_SEPARATORS = (r"[-\u2013\u2014]", "/", r"\s+(?![\s\[])")


def write_steps(steps: Iterable[Step], separator: str = " > ") -> str:
    return separator.join(
        _name(station) + (f" [{_name(track)}]" if track else "") for station, track in steps
    )


def read_steps(text: str, stations: Container[str]) -> list[Step]:
    """Pairs of a station and a track. The known `stations` tell which separator is meant."""
    whole = _steps([text])
    if whole and whole[0][0] in stations and ">" not in text:
        return whole
    readings = [_steps(_split(text, mark)) for mark in (*_SEPARATORS, *_WEAK_SEPARATORS)]
    for steps in readings:
        if steps and all(station in stations for station, _ in steps):
            return steps
    if text in stations:
        return [(text, "")]
    # Some station is unknown. Validation will report it.
    for steps in readings[: len(_SEPARATORS)]:
        if len(steps) > 1:
            return steps
    if not whole:
        complaint = "is not a list of stations. Write B > C > D, or B > C [2] > D to name a track."
        raise BadCell(text, "INVALID_ROUTE", complaint)
    return whole


def write_names(names: Iterable[str]) -> str:
    return ", ".join(map(_name, names))


def read_names(text: str) -> list[str]:
    """The names in a list that commas, semicolons, bars or line breaks separate."""
    return [_unquoted(part.strip()) for part in _split(text, _LIST_SEPARATOR)]


def read_lines(text: str) -> list[Step]:
    """A list of stations, each of which may have a track."""
    if not (steps := _steps(_split(text, _LIST_SEPARATOR))):
        complaint = "is not a list of stations. Write B, C, or B [1], C [2] to name tracks."
        raise BadCell(text, "INVALID_LINES", complaint)
    return steps


def write_move(step: Step, *, arriving: bool) -> str:
    return ("from " if arriving else "to ") + write_steps([step])


def read_move(text: str) -> tuple[Step, bool]:
    """The neighbour and the track, and whether the train arrives from there."""
    found = _MOVE.fullmatch(text)
    if not found or not (steps := _steps([found[2]])):
        complaint = (
            "is not a move. Write 'from' and the neighbouring station for an arrival, "
            "or 'to' and that station for a departure."
        )
        raise BadCell(text, "INVALID_MOVE", complaint)
    return steps[0], found[1].lower() == "from"


def _name(name: str) -> str:
    is_simple = _SIMPLE.fullmatch(name) and tidy(name) == name and name not in DASHES
    return name if is_simple else to_literal(name)


def _split(text: str, separator: str) -> list[str]:
    parts, start = [], 0
    for found in re.finditer(rf"{_LITERAL}|\[(?:{_LITERAL}|[^\]])*\]|({separator})", text):
        if found[1]:
            parts.append(text[start : found.start()])
            start = found.end()
    return [part for part in (*parts, text[start:]) if part.strip()]


def _steps(parts: list[str]) -> list[Step]:
    matches = [_STEP.fullmatch(part) for part in parts]
    steps = [(_unquoted(found[1]), _unquoted(found[2] or "")) for found in matches if found]
    return steps if len(steps) == len(parts) else []


def _unquoted(name: str) -> str:
    text = from_literal(name)
    return name if text is None else text
