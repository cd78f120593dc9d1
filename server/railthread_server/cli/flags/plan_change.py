"""The flags that every change to a live plan shares, and the call that they make."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Self

import typer

from railthread_server.cli import exit_codes
from railthread_server.cli.flags.connection import DEFAULT_SERVER, Address, Security, takes_security
from railthread_server.cli.flags.outputs import show_json
from railthread_server.cli.flags.planning import ChangePenalty, Now, naming_flags
from railthread_server.cli.flags.reader import FlagReader
from railthread_server.cli.flags.shared import JsonFlag, LegsFlag, takes
from railthread_server.cli.flags.solve_options import takes_search_options
from railthread_server.cli.flags.train_runs import run_named
from railthread_server.cli.views.terminal import note

if TYPE_CHECKING:
    from google.protobuf.timestamp_pb2 import Timestamp

    from railthread import Client, Edit, OfferRoutesResponse, Options, Plan, Problem, Revision

LARGEST_REVISION = 2**63 - 1

PlanId = Annotated[str, typer.Argument(metavar="PLAN", help="The id that `plans create` printed.")]
Author = Annotated[
    str, typer.Option(metavar="NAME", help="Your name or desk, for the plan's history.")
]
RequestId = Annotated[
    str,
    typer.Option(
        metavar="TEXT",
        help="A name for this request. If you send it twice, it takes effect only once.",
    ),
]


@dataclass(frozen=True)
class PlanChange:
    """The flags of a change, with a client that lasts as long as the command."""

    plan_id: PlanId
    security: Security
    options: "Options"
    now: Now = None
    move_others: Annotated[
        bool,
        typer.Option(
            "--move-others",
            help="Replan all trains. Without it, only trains whose runs no longer fit are moved.",
        ),
    ] = False
    change_penalty: ChangePenalty = 0
    validate_only: Annotated[
        bool,
        typer.Option(
            "--validate-only", help="Show what would happen, but leave the plan as it is."
        ),
    ] = False
    expected_revision: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=LARGEST_REVISION,
            show_default=False,
            help="Make the change only if this is still the latest revision.",
        ),
    ] = 0
    request_id: RequestId = ""
    author: Author = ""
    legs: LegsFlag = False
    as_json: JsonFlag = False
    address: Address = DEFAULT_SERVER

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.client.close()

    @cached_property
    def client(self) -> "Client":
        return self.security.client(self.address)

    @cached_property
    def plan(self) -> "Plan":
        return self.client.get_plan(self.plan_id)

    @property
    def problem(self) -> "Problem":
        """The plan's problem, which gives flags their stations, day and time zone."""
        return self.plan.problem

    @cached_property
    def read(self) -> FlagReader:
        return FlagReader.of_plan(self.plan, self.now)

    def train_id(self, name: str, *, only_fixed: bool) -> str:
        """Return the id that a name means now, and say so if it is another."""
        present = self.read.present.seconds if self.read.present else None
        if (found := run_named(self.plan, name, present, only_fixed=only_fixed)) != name:
            note(f"{name} is taken to be {found}.")
        return found

    def make(self, *edits: "Edit", **flag_of_field: str) -> None:
        """Make the edits and show the revision. `flag_of_field` is as for `naming_flags`."""
        from railthread import NoRouteError, OfferRoutesResponse
        from railthread_server.cli.views.planning import show_offers
        from railthread_server.cli.views.plans import show_later_present, show_revision

        problem, now = self.problem, self.read.optional_time("--now", self.now)
        try:
            with naming_flags(**flag_of_field):
                revision = self._send(edits, now)
        except NoRouteError as error:
            answer = OfferRoutesResponse(
                unscheduled=error.unscheduled, nearest=error.nearest, proved=True
            )
            if self.as_json:
                show_json(answer)
            else:
                self._restore_nearest(answer, now)
                show_offers(problem, edits[0].book.train, answer, with_legs=self.legs)
            raise typer.Exit(exit_codes.NO_RESULT) from None
        if self.as_json:
            show_json(revision)
        else:
            show_revision(problem, revision, with_legs=self.legs)
        if now is not None and now.seconds < revision.now.seconds:
            show_later_present(problem, revision.now)

    def _restore_nearest(self, answer: "OfferRoutesResponse", now: "Timestamp | None") -> None:
        """Ask again for a nearest offer whose legs did not fit into the status."""
        from railthread_server.comparison import is_whole

        nearest = answer.nearest
        is_complete = nearest.run.legs and all(map(is_whole, nearest.run.legs))
        if answer.HasField("nearest") and not is_complete:
            again = self.client.offer_routes(nearest.train, plan_id=self.plan_id, now=now, count=1)
            if again.offers:
                nearest.run.CopyFrom(again.offers[0])
            else:
                answer.ClearField("nearest")

    def _send(self, edits: "tuple[Edit, ...]", now: "Timestamp | None") -> "Revision":
        from railthread import InvalidInputError

        try:
            return self.client.change_plan(
                self.plan_id,
                *edits,
                now=now,
                options=self.options,
                move_others=self.move_others,
                change_penalty=self.change_penalty,
                validate_only=self.validate_only,
                expected_revision=self.expected_revision,
                request_id=self.request_id,
                author=self.author,
            )
        except InvalidInputError as error:
            for fault in error.faults:
                # What is left is a field of the edit, such as train.origin, or just its legs.
                fault.field = re.sub(r"^edits\[\d+\]\.(\w+\.)?", "", fault.field)
                fault.field = re.sub(r"^legs.*", "legs", fault.field)
            raise


takes_change = takes("change", takes_security(takes_search_options(PlanChange)), first=True)
