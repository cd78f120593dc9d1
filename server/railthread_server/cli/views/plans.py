"""Shows live plans and their revisions as text."""

from collections.abc import Sequence

from google.protobuf.timestamp_pb2 import Timestamp

from railthread import Edit, Plan, Possession, Problem, Revision, Timetable
from railthread_server.cli.views.formatting import (
    StationNames,
    TimeFormatter,
    change_word,
    figure,
    hours,
    local_time,
)
from railthread_server.cli.views.planning import show_changes
from railthread_server.cli.views.table import Column, show_table
from railthread_server.cli.views.terminal import count, note, say
from railthread_server.cli.views.timetable import show_timetable, show_warnings

_COLUMNS = (
    Column("Plan"),
    Column("Revision", is_number=True),
    Column("Changed", is_optional=True),
    Column("Trains", is_number=True),
    Column("Cost", is_number=True),
    Column("Request id", is_name=True, is_optional=True),
)


def show_plans(plans: Sequence[Plan]) -> None:
    rows = [
        [
            plan.id,
            f"{plan.revision}",
            local_time(plan.update_time),
            f"{plan.train_count:,}",
            figure(plan.timetable.objective),
            plan.request_id,
        ]
        for plan in plans
    ]
    if rows:
        show_table(_COLUMNS, rows)
    else:
        say("No plans.")


def show_plan(plan: Plan, *, with_legs: bool) -> None:
    show_timetable(plan.problem, plan.timetable, with_legs=with_legs)
    say(f"Revision {plan.revision}, made at {local_time(plan.update_time)}.")
    if plan.HasField("now"):
        say(f"The plan's present is {TimeFormatter(plan.problem.time_zone, [plan.now])(plan.now)}.")


def show_revision(problem: Problem, revision: Revision, *, with_legs: bool) -> None:
    """Show the answer to a change."""
    part = Timetable(runs=revision.runs, unscheduled=revision.unscheduled)
    show_changes(problem, revision.changes, part, with_legs=with_legs)
    runs, cost = count(len(revision.changes), "run"), figure(revision.totals.objective)
    if revision.number:
        effect = f"{runs} changed, and the plan costs {cost}."
        say(f"Revision {revision.number}: {effect}", fg="green", bold=True)
    else:
        effect = f"{runs} would change, and the plan would cost {cost}."
        say(f"Not stored: {effect}", fg="yellow", bold=True)
    show_warnings(revision.warnings)


def show_later_present(problem: Problem, now: Timestamp) -> None:
    """Warn that --now was ignored, as a time before the plan's present is."""
    clock = TimeFormatter(problem.time_zone, [now])
    note(
        f"Warning: --now was ignored, because the plan's present is already {clock(now)}. "
        "Write a time on the next day as 0:30+1, or with its date.",
        fg="yellow",
    )


def show_revision_briefly(problem: Problem, revision: Revision) -> None:
    """Show one line for the revision, and one for each train that it changes."""
    names = StationNames(problem)
    asked = "; ".join(_describe(edit, names, problem.time_zone) for edit in revision.edits)
    if revision.HasField("problem"):
        asked = f"create the plan with {count(len(revision.runs), 'run')}"
    author = f"{revision.author}: " if revision.author else ""
    heading = f"{revision.number}  {local_time(revision.time)}  {author}"
    say(heading + (asked or "move the present"), bold=True)
    runs = {run.train_id: run.legs for run in revision.runs}
    reasons = {entry.train_id: entry.explanation for entry in revision.unscheduled}
    for change in () if revision.HasField("problem") else revision.changes:
        detail = reasons.get(change.train_id, "")
        if legs := runs.get(change.train_id):
            times = legs[0].departure_time, legs[-1].arrival_time
            leaves, arrives = map(TimeFormatter(problem.time_zone, times), times)
            origin, destination = names[legs[0].from_station], names[legs[-1].to_station]
            detail = f"{origin} {leaves} to {destination} {arrives}"
        say(f"  {change.train_id} {change_word(change)}{': ' if detail else ''}{detail}")


def _describe(edit: Edit, names: StationNames, time_zone: str) -> str:
    match kind := edit.WhichOneof("kind"):
        case "book":
            return f"book {edit.book.train.id}"
        case "cancel_train_id" | "remove_fixed_train_id":
            return f"cancel {getattr(edit, kind)}"
        case "delay_train" | "delay_fixed_train":
            delay = getattr(edit, kind)
            return f"delay {delay.train_id} by {hours(delay.duration.seconds)}"
        case "amend_train" | "put_fixed_train":
            return f"set the details of {getattr(edit, kind).id}"
        case "close_track" | "reopen_track":
            period = getattr(edit, kind)
            ends = f"{names[period.station_a]} to {names[period.station_b]}"
            return f"{kind.removesuffix('_track')} {ends}{_details(period, time_zone)}"
    return kind or "an edit of a later release"


def _details(period: Possession, time_zone: str) -> str:
    """Return those of a period's track, start and end that are given, each after a comma."""
    times = {}
    if period.HasField("start_time"):
        times["from"] = period.start_time
    if period.HasField("end_time"):
        times["until"] = period.end_time
    clock = TimeFormatter(time_zone, times.values())
    when = " ".join(f"{word} {clock(time)}" for word, time in times.items())
    return "".join(f", {part}" for part in (period.track and f"track {period.track}", when) if part)
