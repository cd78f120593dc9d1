"""Reads the days of the week on which a train runs, such as Mon-Fri or 1111100."""

import re
from collections.abc import Iterable

from railthread_server.formats.tables.cells import BadCell, Cell, cell_text, to_ascii_forms

# Monday is 0.
Days = frozenset[int]

_EVERY_DAY = frozenset(range(7))
# The names of each day, in each language. Two or more letters of a name's start will do.
_LANGUAGES = [
    [day.split("/") for day in week.split()]
    for week in (
        "mondays tuesdays wednesdays thursdays fridays saturdays sundays",
        "montags dienstags mittwochs donnerstags freitags samstags sonntags",
        "lundis mardis mercredis jeudis vendredis samedis dimanches",
        "пн/понедельник вт/вторник ср/среда чт/четверг пт/пятница сб/суббота вс/воскресенье",
    )
]
_PHRASES = {
    "daily|every day|all|t[äa]glich|tgl|tous les jours|tlj|quotidien|ежедневно|ежедн": "1-7",
    "weekdays|en semaine|по будням|будни": "1-5",
    "werktags": "1-6",
    "week-?ends?|wochenende|по выходным|выходные": "6-7",
    "to|bis|au|à|по": "-",
    "and|und|et|и|only|nur|du|с": " ",
}
_EXCEPT = re.compile(r"\b(?:except|not|ausser|nicht|sauf|кроме)\b")
_ITEM = re.compile(r"([1-7]|[^\W\d]+)\.?(?: *- *([1-7]|[^\W\d]+))?")
_MARKED_DAYS = re.compile(r"[1-7._ -]{7}|[m._-][td._-][wm._-][td._-][f._-][s._-][s._-]")


class DaysReader:
    """Reads the cells of one column. "Di" is German or French, so all the cells decide."""

    def __init__(self, cells: Iterable[Cell]) -> None:
        texts = {_text(cell) for cell in cells}
        counts = [sum(_named(text, week) is not None for text in texts) for week in _LANGUAGES]
        self._has_saturday = any(re.search(r"\bsa\b", text) for text in texts)
        self._ranked = list(zip(counts, _LANGUAGES, strict=True))

    def days(self, cell: Cell) -> Days:
        text = _text(cell)
        if text == "1":
            complaint = "may be Monday, or 0000001 for Sunday. Write Mon or Sun."
            raise BadCell(cell, "AMBIGUOUS_DAYS", complaint)
        if cell == "SO" and not self._has_saturday:
            complaint = "may be British for Saturdays only, or German for Sunday. Write Sat or Sun."
            raise BadCell(cell, "AMBIGUOUS_DAYS", complaint)
        # A spreadsheet drops the zeros in front of 0000011.
        if re.fullmatch("[01]{2,7}|[yn]{7}", text):
            return frozenset(day for day, mark in enumerate(text.zfill(7)) if mark in "1y")
        if _MARKED_DAYS.fullmatch(text):
            marked = {day: mark for day, mark in enumerate(text) if mark.isalnum()}
            if marked and all(m.isalpha() or int(m) == day + 1 for day, m in marked.items()):
                return frozenset(marked)
        readings = [(n, days) for n, week in self._ranked if (days := _named(text, week))]
        best = {days for count, days in readings if count == max(n for n, _ in readings)}
        if len(best) != 1:
            complaint = "is not clearly days of the week. Write Mon-Fri, Sat, Sun or 1111100."
            raise BadCell(cell, "INVALID_DAYS", complaint)
        return best.pop()


def _text(cell: Cell) -> str:
    return to_ascii_forms(cell_text(cell)).casefold().removesuffix(".0").replace("\u2013", "-")


def _named(text: str, week: list[list[str]]) -> Days | None:
    """The days of a list with ranges and exceptions, or None if it is not one in this language."""
    for words, meaning in _PHRASES.items():
        text = re.sub(rf"(?<![^\W\d])(?:{words})(?![^\W\d])", meaning, text)
    included, *excluded = (_listed(part, week) for part in _EXCEPT.split(text, maxsplit=1))
    if included is None or None in excluded or not (included or any(excluded)):
        return None
    return (included or _EVERY_DAY).difference(*filter(None, excluded))


def _listed(text: str, week: list[list[str]]) -> Days | None:
    def number(word: str) -> int | None:
        if word.isdigit():
            return int(word) - 1
        named = (d for d, names in enumerate(week) for name in names if name.startswith(word))
        return next(named, None) if len(word) > 1 else None

    days: set[int] = set()
    for start, end in _ITEM.findall(text):
        first, last = number(start), number(end or start)
        if first is None or last is None:
            return None
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return None if _ITEM.sub("", text).strip(" ,;/+&.") else frozenset(days)
