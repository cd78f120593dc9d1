"""The commands of `railthread plans` that change a plan."""

from typing import Annotated

import typer

from railthread_server.cli.flags.plan_change import PlanChange, takes_change
from railthread_server.cli.flags.planning import Between, Towards, TrackName, track_flag
from railthread_server.cli.flags.reader import read_duration
from railthread_server.cli.flags.train import TrainFlags, takes_train

_TrainIds = Annotated[list[str], typer.Argument(metavar="TRAIN", help="The ids of the trains.")]
_Fixed = Annotated[
    bool,
    typer.Option("--fixed", help="Choose the fixed train, if a freight train has the same id."),
]


@takes_change
@takes_train
def book(
    change: PlanChange,
    flags: TrainFlags,
    subthread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="A subthread that it must take, as `plans offer --legs` shows them. "
            "Repeat the flag for every leg in order, and put each id in quotes.",
        ),
    ] = None,
) -> None:
    """Book a train on its best free route, or on the legs of an offer.

    If no route is free, the command says why, shows the nearest one, and exits with 1.
    """
    from railthread import Booking, Edit, Subthread

    legs = [Subthread(id=each) for each in subthread or ()]
    booking = Booking(train=flags.train(change.problem, change.read), legs=legs)
    change.make(Edit(book=booking), legs="--subthread")


@takes_change
def cancel(change: PlanChange, train_ids: _TrainIds, fixed: _Fixed = False) -> None:
    """Cancel trains that have not left, or what fixed trains have not yet begun."""
    from railthread import Edit

    edits = [
        Edit(remove_fixed_train_id=each)
        if _is_fixed(change, each, fixed)
        else Edit(cancel_train_id=each)
        for each in (change.train_id(name, only_fixed=fixed) for name in train_ids)
    ]
    change.make(*edits, cancel_train_id="TRAIN", remove_fixed_train_id="TRAIN")


@takes_change
def delay(
    change: PlanChange,
    train_id: Annotated[
        str, typer.Argument(metavar="TRAIN", help="The id of a freight or fixed train.")
    ],
    duration: Annotated[
        str, typer.Argument(metavar="DURATION", help="How late it is, in minutes or H:MM.")
    ],
    extend_limits: Annotated[
        bool,
        typer.Option(
            "--extend-limits",
            help="Add the delay to its latest arrivals and its longest travel time.",
        ),
    ] = False,
    fixed: _Fixed = False,
) -> None:
    """Report that a train is late, and replan the trains that no longer fit.

    Give --now once trains are running. The delay counts from the plan as it is, so two add up.
    """
    from railthread import Delay, Edit

    train_id = change.train_id(train_id, only_fixed=fixed)
    late = Delay(train_id=train_id, extend_limits=extend_limits)
    late.duration.FromTimedelta(read_duration("DURATION", duration))
    is_fixed = _is_fixed(change, train_id, fixed)
    edit = Edit(delay_fixed_train=late) if is_fixed else Edit(delay_train=late)
    change.make(edit, train_id="TRAIN", duration="DURATION")


@takes_change
def close(
    change: PlanChange,
    between: Between,
    start_time: Annotated[str, typer.Option(metavar="TIME", help="When the closure begins.")],
    end_time: Annotated[str, typer.Option(metavar="TIME", help="When the closure ends.")],
    track: TrackName = "",
    towards: Towards = "",
) -> None:
    """Close a track, and replan the freight trains that would have used it.

    On a line, the closure may span several sections. Fixed trains keep their times, and a warning
    names those that run during the closure.
    """
    from railthread import Edit
    from railthread_server.cli.views.planning import warn_of_fixed_trains

    periods = change.read.periods(between, track, towards, start_time, end_time)
    change.make(*(Edit(close_track=each) for each in periods), track=track_flag(track))
    warn_of_fixed_trains(change.problem, periods)


@takes_change
def reopen(
    change: PlanChange,
    between: Between,
    start_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it opens. Default: the plan's present.")
    ] = None,
    end_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Until when it is open. Default: for good.")
    ] = None,
    track: TrackName = "",
    towards: Towards = "",
) -> None:
    """Open a closed track again."""
    from railthread import Edit

    periods = change.read.periods(between, track, towards, start_time, end_time)
    change.make(*(Edit(reopen_track=each) for each in periods), track=track_flag(track))


@takes_change
def reoptimise(
    change: PlanChange,
    train_id: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="A train that may move. Repeat the flag for several. Default: all."
        ),
    ] = None,
) -> None:
    """Search for a cheaper timetable, and for runs for unscheduled trains.

    Other desks can go on changing the plan during the search.
    """
    from railthread import Edit, Reoptimisation

    ids = [change.train_id(name, only_fixed=False) for name in train_id or ()]
    change.make(Edit(reoptimise=Reoptimisation(train_ids=ids)), train_ids="--train-id")


def _is_fixed(change: PlanChange, train_id: str, has_fixed_flag: bool) -> bool:
    problem = change.problem
    return has_fixed_flag or (
        any(train.id == train_id for train in problem.fixed_trains)
        and all(train.id != train_id for train in problem.trains)
    )
