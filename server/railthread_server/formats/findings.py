"""Faults and warnings about files, gathered so that all of them are reported at once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from railthread.v1.fault_pb2 import Fault
from railthread_server.rules import InvalidInput
from railthread_server.rules.faults import quote

# One mistake in a column can repeat on every row, and would bury the other findings.
_MOST_OF_A_KIND = 20


class Findings:
    def __init__(self) -> None:
        self._faults = _Capped()
        self._warnings = _Capped()

    @property
    def has_faults(self) -> bool:
        return bool(self._faults.kept)

    def fault(self, place: str, code: str, description: str, *, within: str = "") -> None:
        """Notes a fault. Of those with one code `within` one column, only the first are kept."""
        self._faults.add(Fault(field=place, code=code, description=description), within or place)

    def warn(self, place: str, code: str, description: str) -> None:
        warning = Fault(field=place, code=code, description=description)
        self._warnings.add(warning, place.partition(", row ")[0])

    def adopt(self, error: InvalidInput) -> None:
        self._faults.kept.extend(error.faults)

    def adopt_warnings(self, warnings: Iterable[Fault]) -> None:
        self._warnings.kept.extend(warnings)

    def all_warnings(self) -> list[Fault]:
        return self._warnings.listed()

    def raise_faults(self) -> None:
        if faults := self._faults.listed():
            raise InvalidInput(faults)


class _Capped:
    def __init__(self) -> None:
        self.kept: list[Fault] = []
        self._counts: Counter[tuple[str, str]] = Counter()

    def add(self, finding: Fault, within: str) -> None:
        self._counts[within, finding.code] += 1
        if self._counts[within, finding.code] <= _MOST_OF_A_KIND:
            self.kept.append(finding)

    def listed(self) -> list[Fault]:
        return self.kept + [
            Fault(field=within, code=code, description=f"And {extra:,} more of this kind.")
            for (within, code), count in self._counts.items()
            if (extra := count - _MOST_OF_A_KIND) > 0
        ]


@contextmanager
def reporting(warn: Callable[[Fault], object]) -> Iterator[Findings]:
    """At the end of the block, hands each warning to `warn` and raises all faults together."""
    findings = Findings()
    try:
        yield findings
    except InvalidInput as error:
        findings.adopt(error)
    for warning in findings.all_warnings():
        warn(warning)
    findings.raise_faults()


def refusal(place: object, code: str, description: str) -> InvalidInput:
    """The error for one fault that leaves nothing more to read."""
    return InvalidInput([Fault(field=str(place), code=code, description=description)])


def unreadable(place: object, error: OSError) -> InvalidInput:
    return refusal(place, "UNREADABLE_FILE", f"It cannot be read: {error.strerror or error}.")


def quoted(value: object) -> str:
    """A user's value, short and without control characters, for use in a sentence."""
    return quote(str(value))


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` may be a misspelling of."""
    return next(iter(get_close_matches(word, list(choices), n=1, cutoff=0.75)), None)
