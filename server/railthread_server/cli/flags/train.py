"""The flags that describe one more train."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railthread_server.cli.flags.planning import flag_for
from railthread_server.cli.flags.reader import FlagReader, read_duration, read_weights
from railthread_server.cli.flags.shared import takes

if TYPE_CHECKING:
    from railthread import Problem, Train


def _flag(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="The train")


@dataclass(frozen=True)
class TrainFlags:
    train_id: Annotated[
        str,
        _flag(
            "ID",
            "The train's id. If the problem has a train with this id, its values are used for "
            "the flags that you leave out.",
        ),
    ] = "extra"
    origin: Annotated[
        str | None, _flag("STATION", "Where it starts, by id or name.", "--origin", "--from")
    ] = None
    destination: Annotated[
        str | None, _flag("STATION", "Where it ends, by id or name.", "--destination", "--to")
    ] = None
    ready_time: Annotated[
        str | None, _flag("TIME", "Its earliest departure, such as 6:00 or 2026-01-05T06:00.")
    ] = None
    max_origin_wait: Annotated[
        str | None,
        _flag("DURATION", "How long after the ready time it may still leave, in minutes or H:MM."),
    ] = None
    max_travel_time: Annotated[
        str | None, _flag("DURATION", "The longest time from its departure to its arrival.")
    ] = None
    earliest_arrival_time: Annotated[
        str | None, _flag("TIME", "It may not arrive before this time.")
    ] = None
    latest_arrival_time: Annotated[str | None, _flag("TIME", "It must arrive by this time.")] = None
    via: Annotated[
        list[str] | None,
        _flag("STATION", "A station that it must pass. Repeat the flag in the order of travel."),
    ] = None
    stop: Annotated[
        list[str] | None,
        _flag(
            "STOP",
            "A station where it must stop, such as Ulm, or Ulm,45 for at least 45 minutes. More "
            "limits may follow, as in Ulm,45,latest-arrival=9:00,mass=900. Repeat the flag in the "
            "order of travel.",
        ),
    ] = None
    length_metres: Annotated[float | None, _flag("N", "Its length in metres.")] = None
    mass_tonnes: Annotated[float | None, _flag("N", "Its gross mass in tonnes.")] = None
    train_class: Annotated[
        str | None, _flag("NAME", "Its class, such as heavy.", "--train-class", "--class")
    ] = None
    train_weights: Annotated[
        str | None,
        _flag("WEIGHTS", "Its own weights for running, dwell and origin wait, such as 10,10,10."),
    ] = None

    def train(self, problem: "Problem", read: FlagReader | None = None) -> "Train":
        from railthread import Train

        read, train = read or FlagReader(problem), Train(id=self.train_id)
        train.MergeFrom(next((each for each in problem.trains if each.id == train.id), train))
        for reader, names in (
            (read.station, ("origin", "destination")),
            (read_duration, ("max_origin_wait", "max_travel_time")),
            (lambda _, value: value, ("length_metres", "mass_tonnes", "train_class")),
        ):
            for name in names:
                if (given := getattr(self, name)) is not None:
                    setattr(train, name, reader(flag_for(name), given))
        if self.ready_time is not None:
            train.ready_time.CopyFrom(read.time("--ready-time", self.ready_time))
        start = train.ready_time if train.HasField("ready_time") else None
        for name in ("earliest_arrival_time", "latest_arrival_time"):
            if (text := getattr(self, name)) is not None:
                getattr(train, name).CopyFrom(read.time(flag_for(name), text, start))
        if self.stop:
            del train.stops[:]
            train.stops.extend(read.stop("--stop", text, start) for text in self.stop)
        if self.train_weights is not None:
            train.weights.CopyFrom(read_weights("--train-weights", self.train_weights))
        if self.via:
            train.via_stations[:] = [read.station("--via", station) for station in self.via]
        return train


takes_train = takes("flags", TrainFlags)
