"""The flags that say what to assume when a railway is inferred from its timetable."""

import re
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railthread_server.cli.flags.reader import read_duration
from railthread_server.cli.flags.shared import takes

if TYPE_CHECKING:
    from railthread_server.formats.inference import Assumptions

# A train that leaves late on the day can still arrive.
_USUAL_HOURS = 36
_MOST_HOURS = 14 * 24
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) *(km/?h|mph)?")
_KM_PER_MILE = 1.609344
# Values beyond these two are taken for slips, such as seconds typed as minutes.
_LEAST_KM_PER_HOUR = 5
_MOST_SECONDS = 3600


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="The railway")


@dataclass(frozen=True)
class InferenceFlags:
    request: Annotated[
        list[str] | None,
        _flag(
            "TRAINS",
            "Plan these trains again, with their booked stops, instead of keeping them fixed. Give "
            "an id, a pattern such as '6M*' or, for CIF, the word freight. Repeat the flag for "
            "several.",
        ),
    ] = None
    freight_speed: Annotated[
        str | None,
        _flag(
            "SPEED",
            "The speed of freight where the timetable has no freight times, in km/h or written as "
            "60mph. Default: 80.",
        ),
    ] = None
    headway: Annotated[
        str | None,
        _flag(
            "DURATION", "The least time between two trains in one direction. Default: 3 minutes."
        ),
    ] = None
    interval: Annotated[
        str | None,
        _flag(
            "DURATION",
            "The step between possible departures, such as 30s, or 2 for two minutes. "
            "Running times are rounded to it. Default: 1s.",
        ),
    ] = None
    hours: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=_MOST_HOURS,
            help="For how many hours from the start of the day new trains can run. "
            f"Default: {_USUAL_HOURS}, or for a table its whole period.",
            rich_help_panel="The railway",
        ),
    ] = None
    corridor: Annotated[
        list[str] | None,
        _flag("STATION", "Keep only the lines between these stations. Give two or more, in order."),
    ] = None
    double_track: Annotated[
        bool,
        typer.Option(
            "--double-track", help="Give every section two tracks.", rich_help_panel="The railway"
        ),
    ] = False

    @property
    def period_hours(self) -> int:
        return self.hours or _USUAL_HOURS

    def given(self) -> list[str]:
        """The flags that were typed."""
        names = [field.name for field in fields(self) if getattr(self, field.name)]
        return ["--" + name.replace("_", "-") for name in names]

    def assumptions(self) -> "Assumptions":
        from railthread_server.formats.inference import Assumptions

        usual = Assumptions()
        speed, headway, interval = self.freight_speed, self.headway, self.interval
        return Assumptions(
            usual.freight_speed if speed is None else _speed(speed),
            usual.headway if headway is None else _seconds("--headway", headway, least=0),
            usual.interval if interval is None else _seconds("--interval", interval, least=1),
            self.request or (),
            self.corridor or (),
            self.double_track,
        )


takes_inference = takes("flags", InferenceFlags)


def _speed(text: str) -> float:
    found = _SPEED.fullmatch(text.strip().lower())
    if not found or float(found[1]) < _LEAST_KM_PER_HOUR:
        complaint = f"{text!r} is not a train's speed. Write km/h, such as 80, or 60mph."
        raise typer.BadParameter(complaint, param_hint="--freight-speed")
    return float(found[1]) * (_KM_PER_MILE if found[2] == "mph" else 1)


def _seconds(flag: str, text: str, *, least: int) -> int:
    seconds = int(read_duration(flag, text).total_seconds())
    if not least <= seconds <= _MOST_SECONDS:
        complaint = f"{text!r} is not from {least} s to an hour. A plain number is minutes."
        raise typer.BadParameter(complaint, param_hint=flag)
    return seconds
