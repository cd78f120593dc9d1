"""`railthread offer`, for a timetable, a job or a plan."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from railthread_server.cli import exit_codes
from railthread_server.cli.compile_notice import announce_compiling
from railthread_server.cli.flags.connection import Server, takes_client, takes_server
from railthread_server.cli.flags.outputs import show_json
from railthread_server.cli.flags.plan_change import PlanId
from railthread_server.cli.flags.planning import EndedJobId, Now, TimetableFile, naming_flags
from railthread_server.cli.flags.problem import takes_problem
from railthread_server.cli.flags.reader import FlagReader
from railthread_server.cli.flags.shared import JsonFlag, LegsFlag, takes
from railthread_server.cli.flags.train import TrainFlags, takes_train

if TYPE_CHECKING:
    from railthread import Client, Problem


@dataclass(frozen=True)
class _Offer:
    """The flags and the call that `offer`, `jobs offer` and `plans offer` share."""

    flags: TrainFlags
    now: Now = None
    count: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="How many routes to offer, up to 100.")
    ] = 3
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The longest that the search may take. Default: 10."),
    ] = None
    legs: LegsFlag = False
    as_json: JsonFlag = False

    def run(
        self, client: "Client", problem: "Problem", read: FlagReader | None = None, /, **source: Any
    ) -> None:
        """Call the server and show its answer. `source` is an id, or a problem and timetable."""
        from railthread_server.cli.views.planning import show_offers

        read = read or FlagReader(problem)
        train = self.flags.train(problem, read)
        now = read.optional_time("--now", self.now)
        with naming_flags():
            answer = client.offer_routes(
                train, now=now, count=self.count, time_limit=self.time_limit, **source
            )
        if self.as_json:
            show_json(answer)
        else:
            show_offers(problem, train, answer, with_legs=self.legs)
        if not answer.offers:
            raise typer.Exit(exit_codes.NO_RESULT)


_takes_offer = takes("request", takes_train(_Offer))


@takes_server(solves=True)
@takes_problem
@_takes_offer
def offer(
    problem: "Problem", timetable_file: TimetableFile, request: _Offer, server: Server
) -> None:
    """Offer one more train its best free routes.

    No other train is moved, and nothing is booked. If no route is free, the command says why,
    shows the nearest one, and exits with 1.
    """
    from railthread import load_timetable

    announce_compiling(server)
    request.run(server.client, problem, problem=problem, timetable=load_timetable(timetable_file))


@takes_client
@_takes_offer
def offer_for_job(job_id: EndedJobId, request: _Offer, client: "Client") -> None:
    """Offer one more train the best routes that a job's timetable leaves free."""
    request.run(client, client.get_job_problem(job_id), job_id=job_id)


@takes_client
@_takes_offer
def offer_for_plan(plan_id: PlanId, request: _Offer, client: "Client") -> None:
    """Offer one more train the best routes that a plan leaves free.

    Nothing is reserved. To book the best route, give the same train to `railthread plans book`.
    """
    plan = client.get_plan(plan_id)
    request.run(client, plan.problem, FlagReader.of_plan(plan, request.now), plan_id=plan_id)
