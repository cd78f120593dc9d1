"""`railthread capacity`, for a timetable, a job or a plan, and `railthread bottlenecks`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railthread_server.cli.compile_notice import announce_compiling
from railthread_server.cli.flags.connection import Server, takes_client, takes_server
from railthread_server.cli.flags.outputs import show_json
from railthread_server.cli.flags.plan_change import PlanId
from railthread_server.cli.flags.planning import EndedJobId, Now, TimetableFile, naming_flags
from railthread_server.cli.flags.problem import takes_problem
from railthread_server.cli.flags.reader import FlagReader
from railthread_server.cli.flags.shared import JsonFlag, LegsFlag, takes
from railthread_server.cli.flags.solve_options import takes_search_options
from railthread_server.cli.flags.train import TrainFlags, takes_train
from railthread_server.cli.views.terminal import say

if TYPE_CHECKING:
    from railthread import Client, Options, Problem

_BottleneckCount = Annotated[
    int,
    typer.Option(
        metavar="N", min=0, max=100, help="How many bottlenecks to name at most, up to 100."
    ),
]


@dataclass(frozen=True)
class _Capacity:
    """The flags and the call that `capacity`, `jobs capacity` and `plans capacity` share."""

    flags: TrainFlags
    options: "Options"
    now: Now = None
    bottleneck_count: _BottleneckCount = 5
    legs: LegsFlag = False
    as_json: JsonFlag = False

    def run(
        self, client: "Client", problem: "Problem", read: FlagReader | None = None, /, **source: Any
    ) -> None:
        """Call the server and show its answer. `source` is an id, or a problem and timetable."""
        from railthread_server.cli.views.planning import show_spare_capacity

        read = read or FlagReader(problem)
        train = self.flags.train(problem, read)
        now = read.optional_time("--now", self.now)
        wanted = self.bottleneck_count
        with naming_flags():
            answer = client.find_spare_capacity(
                train, self.options, now=now, bottleneck_count=wanted, **source
            )
        if self.as_json:
            show_json(answer)
        else:
            show_spare_capacity(
                problem, train, answer, with_legs=self.legs, with_bottlenecks=wanted > 0
            )


_takes_capacity = takes("request", takes_train(takes_search_options(_Capacity)))


@takes_server(solves=True)
@takes_problem
@_takes_capacity
def capacity(
    problem: "Problem", timetable_file: TimetableFile, request: _Capacity, server: Server
) -> None:
    """Count how many more trains of one kind fit.

    Describe one train of that kind. Its times give the period: from --ready-time to
    --latest-arrival-time, or from --ready-time for as long as --max-origin-wait.
    """
    from railthread import load_timetable

    announce_compiling(server)
    request.run(server.client, problem, problem=problem, timetable=load_timetable(timetable_file))


@takes_client
@_takes_capacity
def capacity_for_job(job_id: EndedJobId, request: _Capacity, client: "Client") -> None:
    """Count how many more trains of one kind fit a job's timetable."""
    request.run(client, client.get_job_problem(job_id), job_id=job_id)


@takes_client
@_takes_capacity
def capacity_for_plan(plan_id: PlanId, request: _Capacity, client: "Client") -> None:
    """Count how many more trains of one kind fit a plan."""
    plan = client.get_plan(plan_id)
    request.run(client, plan.problem, FlagReader.of_plan(plan, request.now), plan_id=plan_id)


@takes_server(solves=True)
@takes_problem
@takes_search_options
def bottlenecks(
    problem: "Problem",
    options: "Options",
    server: Server,
    count: Annotated[
        int,
        typer.Option(
            metavar="N", min=1, max=100, help="How many bottlenecks to name at most, up to 100."
        ),
    ] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Find where one more subthread would help a problem's trains most."""
    from railthread_server.cli.views.planning import show_bottlenecks
    from railthread_server.cli.views.timetable import show_verdict

    announce_compiling(server)
    with naming_flags():
        answer = server.client.find_bottlenecks(problem, options, count=count)
    if as_json:
        show_json(answer)
    else:
        show_verdict(answer.baseline)
        say()
        show_bottlenecks(problem, answer.bottlenecks, answer.limit_reached)
