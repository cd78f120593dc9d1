"""`railthread replan` and `railthread possession`: the commands that change a timetable."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railthread_server.cli import exit_codes
from railthread_server.cli.connection import Server, takes_server
from railthread_server.cli.first_run import announce_compiling
from railthread_server.cli.outputs import Outputs, show_json, takes_outputs
from railthread_server.cli.planning_input import (
    ChangePenalty,
    FlagReader,
    Now,
    TimetableFile,
    naming_flags,
)
from railthread_server.cli.problem_input import takes_problem
from railthread_server.cli.solve_options import takes_search_options
from railthread_server.cli.terminal import note

if TYPE_CHECKING:
    from railthread import Options, Problem, WindowProgress


@takes_server(solves=True)
@takes_problem
@takes_outputs
@takes_search_options
def replan(
    problem: "Problem",
    timetable_file: TimetableFile,
    options: "Options",
    server: Server,
    outputs: Outputs,
    now: Now = None,
    pin: Annotated[
        list[str] | None, typer.Option(metavar="TRAIN", help="Keep its whole run. Repeat it.")
    ] = None,
    change_penalty: ChangePenalty = 0,
) -> None:
    """Mend a timetable after its problem has changed.

    Legs that left before --now stay, and a train under way goes on from where it is.
    """
    from railthread import load_timetable
    from railthread_server.cli.planning_view import show_replan

    previous = load_timetable(timetable_file)
    moment = FlagReader(problem).optional_time("--now", now)
    announce_compiling(server, quiet=outputs.quiet)
    with naming_flags():
        answer = server.client.replan(
            problem,
            previous,
            options,
            now=moment,
            pinned_train_ids=pin or (),
            change_penalty=change_penalty,
        )
    try:
        if outputs.as_json:
            show_json(answer)
        else:
            show_replan(problem, answer, with_legs=outputs.legs)
    finally:
        outputs.save(problem, answer.timetable, previous)


@takes_server(solves=True)
@takes_problem
@takes_outputs
@takes_search_options
def possession(
    problem: "Problem",
    between: Annotated[
        tuple[str, str], typer.Option(metavar="STATION STATION", help="The ends of the track.")
    ],
    duration: Annotated[
        str, typer.Option("--duration", metavar="DURATION", help="How long: minutes or H:MM.")
    ],
    start_time: Annotated[str, typer.Option(metavar="TIME", help="The start of the period.")],
    end_time: Annotated[str, typer.Option(metavar="TIME", help="The end of the period.")],
    options: "Options",
    server: Server,
    outputs: Outputs,
    track: Annotated[str, typer.Option(metavar="NAME", help="Default: all of the pair.")] = "",
    count: Annotated[
        int, typer.Option(metavar="N", min=1, max=20, help="How many windows to show.")
    ] = 3,
    timetable_file: Annotated[
        Path | None,
        typer.Option(
            "--timetable", metavar="FILE", help="The timetable in force. Default: solve first."
        ),
    ] = None,
    change_penalty: ChangePenalty = 0,
) -> None:
    """Find when closing a track costs least.

    --output and --report save the timetable of the best window. Ctrl-C names the best so far.
    """
    from railthread import Possession, load_timetable
    from railthread_server.cli.planning_view import show_windows

    read = FlagReader(problem)
    start = read.time("--start-time", start_time)
    works = Possession(
        station_a=read.station("--between", between[0]),
        station_b=read.station("--between", between[1]),
        track=track,
        start_time=start,
        end_time=read.time("--end-time", end_time, start),
    )
    timetable = load_timetable(timetable_file) if timetable_file else None
    announce_compiling(server, quiet=outputs.quiet)
    watcher, choice = _Watcher(problem, quiet=outputs.quiet), None
    with naming_flags(track="--track" if track else "--between"), suppress(KeyboardInterrupt):
        choice = server.client.find_possession_window(
            problem,
            works,
            read.duration("--duration", duration),
            options,
            count=count,
            timetable=timetable,
            change_penalty=change_penalty,
            on_progress=watcher,
        )
    if choice is None:
        note(f"Interrupted. {watcher.standing}")
        raise typer.Exit(exit_codes.INTERRUPTED)
    try:
        if outputs.as_json:
            show_json(choice)
        else:
            show_windows(problem, choice, with_legs=outputs.legs)
    finally:
        problem.possessions.append(choice.windows[0].possession)
        outputs.save(problem, choice.windows[0].timetable, timetable or choice.baseline)


class _Watcher:
    """Writes a line whenever the search for a window has something new."""

    def __init__(self, problem: "Problem", *, quiet: bool) -> None:
        self._problem, self._quiet = problem, quiet
        self.standing = "No window has been tried yet."

    def __call__(self, progress: "WindowProgress") -> None:
        from railthread_server.cli.planning_view import describe_window

        if not progress.candidate_count:
            return
        standing = f"{progress.settled_count:,} of {progress.candidate_count:,} candidates settled."
        if progress.HasField("best"):
            standing += f" Best so far: {describe_window(self._problem, progress.best)}."
        if standing != self.standing and not self._quiet:
            note(standing)
        self.standing = standing
