"""`railthread solve` and `railthread demo`."""

from typing import TYPE_CHECKING

import typer

from railthread_server.cli import exit_codes
from railthread_server.cli.compile_notice import announce_compiling
from railthread_server.cli.flags.connection import Server, takes_server
from railthread_server.cli.flags.outputs import Outputs, takes_outputs
from railthread_server.cli.flags.problem import takes_problem
from railthread_server.cli.flags.solve_options import takes_options, takes_warm_start
from railthread_server.cli.views.terminal import count, note

if TYPE_CHECKING:
    from railthread import Options, Problem, Timetable


# The server comes first, so that its worker loads the solver while the problem is read.
@takes_server(solves=True)
@takes_problem
@takes_outputs
@takes_options
@takes_warm_start
def solve(
    problem: "Problem",
    options: "Options",
    warm_start: "Timetable | None",
    server: Server,
    outputs: Outputs,
    is_checked: bool,
) -> None:
    """Find the best timetable for a problem.

    Ctrl-C ends the search and shows the best timetable so far. The exit code is 0 if there is a
    timetable, 1 if there is none, and 2 for bad input.
    """
    _solve(problem, options, warm_start, server, outputs, shows_warnings=not is_checked)


@takes_server(solves=True)
@takes_outputs
@takes_options
def demo(options: "Options", server: Server, outputs: Outputs) -> None:
    """Solve the bundled example.

    Its network and trains are those of A. N. Ignatov (2021), and its times are synthetic.
    """
    from railthread_server.example import example_problem

    problem = example_problem()
    if not outputs.quiet:
        note(
            f"The network of Ignatov (2021), with synthetic times: "
            f"{count(len(problem.trains), 'train')}, {count(len(problem.subthreads), 'subthread')}."
        )
    _solve(problem, options, None, server, outputs, shows_warnings=False)


def _solve(
    problem: "Problem",
    options: "Options",
    warm_start: "Timetable | None",
    server: Server,
    outputs: Outputs,
    *,
    shows_warnings: bool,
) -> None:
    from railthread import UnavailableError
    from railthread_server.cli.views.progress import ProgressView
    from railthread_server.cli.views.solve_state import SolveState

    announce_compiling(server, quiet=outputs.quiet)
    state = SolveState(problem)
    view = ProgressView(
        state, may_queue=not server.is_private, quiet=outputs.quiet, shows_warnings=shows_warnings
    )
    try:
        view.follow(server.client.stream(problem, options, warm_start=warm_start))
    except KeyboardInterrupt:
        pass
    except UnavailableError as error:
        if not state.best_so_far(require_all_trains=options.require_all_trains):
            raise
        note(f"Warning: the solve broke off. {error}", fg="yellow")
    timetable = state.best_so_far(require_all_trains=options.require_all_trains)
    if timetable is None:
        note("Interrupted before there was a timetable.")
        raise typer.Exit(exit_codes.INTERRUPTED)
    outputs.deliver(problem, timetable)
