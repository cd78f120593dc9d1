"""Shows a timetable as text. The summary comes last, so that it stays on the screen."""

from collections.abc import Mapping, Sequence
from itertools import chain

import typer

from railthread import Fault, Problem, Run, SearchLimit, Status, Timetable, Train, Weights
from railthread.v1.timetable_pb2 import LIMIT_LATEST_ARRIVAL_TIME, UnscheduledTrain
from railthread_server.cli.views.formatting import StationNames, TimeFormatter, figure, gap, hours
from railthread_server.cli.views.table import Column, show_table
from railthread_server.cli.views.terminal import count, note, paragraph, printable, say, styled
from railthread_server.rules import find_stops

_RUN_COLUMNS = (
    Column("Train"),
    Column("From", is_name=True),
    Column("To", is_name=True),
    Column("Departure"),
    Column("Arrival"),
    Column("Legs", is_number=True, is_optional=True),
    Column("Running", is_number=True, is_optional=True),
    Column("Dwell", is_number=True, is_optional=True),
    Column("Wait", is_number=True, is_optional=True),
    Column("Cost", is_number=True),
    Column("Stops", is_name=True),
)
_CALL_COLUMNS = (
    Column("Train"),
    Column("Station", is_name=True),
    Column("Arrival"),
    Column("Departure"),
    Column("Dwell", is_number=True, is_optional=True),
    Column("Track", is_optional=True),
    Column("Subthread", is_optional=True),
    Column("Stop", is_number=True),
)
_COST_COLUMNS = (
    Column("Part"),
    Column("Minutes", is_number=True),
    Column("Weight", is_number=True),
    Column("Cost", is_number=True),
)
# The title, the field of a run, and the field of the weights.
_COST_PARTS = (
    ("Running", "running_time", "running"),
    ("Dwell", "dwell_time", "dwell"),
    ("Origin wait", "origin_wait", "origin_wait"),
)
_ENDINGS = {
    SearchLimit.SEARCH_LIMIT_TIME: "The time limit ended the search.",
    SearchLimit.SEARCH_LIMIT_GAP: "The gap limit ended the search.",
    SearchLimit.SEARCH_LIMIT_INTERRUPTED: "The search was interrupted.",
}


def show_timetable(problem: Problem, timetable: Timetable, *, with_legs: bool = False) -> None:
    if timetable.runs:
        show_runs(problem, timetable.runs, with_legs=with_legs)
        say()
    if timetable.unscheduled:
        show_unscheduled(problem, timetable)
        say()
    if timetable.runs:
        _show_cost(problem, timetable)
        say()
    show_verdict(timetable)


def show_runs(
    problem: Problem,
    runs: Sequence[Run],
    *,
    with_legs: bool = False,
    request: Train | None = None,
    notes: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Show a line for each train or, `with_legs`, a line for each station that it passes.

    `request` is the train that all the runs are for, if they are not those of the problem's trains.
    `notes` has further columns by heading, with a cell for each run. `with_legs` leaves them out.
    """
    trains = {train.id: train for train in problem.trains}
    stops = [
        find_stops(
            request or trains.get(run.train_id, Train()), (leg.to_station for leg in run.legs)
        )
        for run in runs
    ]
    names = StationNames(problem)
    times = (t for run in runs for leg in run.legs for t in (leg.departure_time, leg.arrival_time))
    clock = TimeFormatter(problem.time_zone, times)
    say(f"{clock.caption}.", dim=True)
    if with_legs:
        columns: Sequence[Column] = _CALL_COLUMNS
        calls = (_calls(run, made, names, clock) for run, made in zip(runs, stops, strict=True))
        rows = list(chain.from_iterable(calls))
    else:
        columns = _RUN_COLUMNS
        rows = [_journey(run, made, names, clock) for run, made in zip(runs, stops, strict=True)]
    # The last column is that of the stops.
    if not any(stops):
        columns, rows = columns[:-1], [row[:-1] for row in rows]
    for heading, cells in (notes or {}).items():
        if any(cells) and not with_legs:
            columns = [*columns, Column(heading)]
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
    show_table(columns, rows)


def _journey(
    run: Run, stops: Mapping[int, int], names: StationNames, clock: TimeFormatter
) -> list[str]:
    first, last = run.legs[0], run.legs[-1]
    return [
        run.train_id,
        names[first.from_station],
        names[last.to_station],
        clock(first.departure_time),
        clock(last.arrival_time),
        str(len(run.legs)),
        *(hours(part.seconds) for part in (run.running_time, run.dwell_time, run.origin_wait)),
        figure(run.cost),
        ", ".join(names[run.legs[index].to_station] for index in stops),
    ]


def _calls(
    run: Run, stops: Mapping[int, int], names: StationNames, clock: TimeFormatter
) -> list[list[str]]:
    rows = []
    pairs = zip([None, *run.legs], [*run.legs, None], strict=True)
    for index, (before, after) in enumerate(pairs, start=-1):
        dwell = (
            after.departure_time.seconds - before.arrival_time.seconds if before and after else 0
        )
        rows.append(
            [
                run.train_id,
                names[after.from_station if after else run.legs[-1].to_station],
                clock(before.arrival_time) if before else "",
                clock(after.departure_time) if after else "",
                hours(dwell) if dwell else "",
                after.track if after else "",
                after.id if after else "",
                str(stops[index] + 1) if index in stops else "",
            ]
        )
    return rows


def show_unscheduled(problem: Problem, timetable: Timetable) -> None:
    names = StationNames(problem)
    trains = {train.id: train for train in problem.trains}
    say(f"Not scheduled: {count(len(timetable.unscheduled), 'train')}", fg="yellow", bold=True)
    # Many trains can share an explanation, such as those that the search did not reach.
    journeys_by_explanation: dict[str, list[str]] = {}
    for entry in timetable.unscheduled:
        train = trains[entry.train_id]
        journey = f"{names[train.origin]} to {names[train.destination]}"
        if train.stops:
            journey += f", stopping at {', '.join(names[stop.station] for stop in train.stops)}"
        if entry.stranded_at:
            journey += f", stranded at {names[entry.stranded_at]}"
        line = f"  {styled(train.id, bold=True)}  {printable(journey)}"
        journeys_by_explanation.setdefault(entry.explanation, []).append(line)
    for explanation, journeys in journeys_by_explanation.items():
        typer.echo("\n".join([*journeys, paragraph(explanation, indent="      ")]))
    if any(_misses_horizon(problem, trains[each.train_id], each) for each in timetable.unscheduled):
        say("In tables, horizon_end_time is a row of the sheet or file named settings.")


def _misses_horizon(problem: Problem, train: Train, entry: UnscheduledTrain) -> bool:
    """Whether the train would have to arrive after the problem's horizon."""
    horizon, own = problem.horizon_end_time.seconds, train.latest_arrival_time.seconds
    due = min(own, horizon) if train.HasField("latest_arrival_time") else horizon
    return problem.HasField("horizon_end_time") and any(
        each.limit == LIMIT_LATEST_ARRIVAL_TIME and due + each.amount > horizon
        for each in entry.relaxations
    )


def _show_cost(problem: Problem, timetable: Timetable) -> None:
    has_weights = problem.HasField("weights")
    weights = problem.weights if has_weights else Weights(running=1, dwell=1, origin_wait=1)
    own = {train.id: train.weights for train in problem.trains if train.HasField("weights")}
    rows = []
    for title, field, name in _COST_PARTS:
        parts = [
            (getattr(run, field).seconds / 60, getattr(own.get(run.train_id, weights), name))
            for run in timetable.runs
        ]
        factors = sorted({factor for _, factor in parts})
        shown = " to ".join(f"{factor:g}" for factor in dict.fromkeys((factors[0], factors[-1])))
        cost = sum(minutes * factor for minutes, factor in parts)
        rows.append([title, figure(sum(minutes for minutes, _ in parts)), shown, figure(cost)])
    show_table(_COST_COLUMNS, [*rows, ["Total", "", "", figure(timetable.objective)]])


def show_verdict(timetable: Timetable) -> None:
    """Show how many trains run, at what cost, and how much of that is proved best."""
    runs = len(timetable.runs)
    trains = count(runs + len(timetable.unscheduled), "train")
    outcome = f"{runs:,} of {trains} scheduled at a cost of {figure(timetable.objective)}."
    sentences = [_ENDINGS[timetable.limit_reached]] if timetable.limit_reached in _ENDINGS else []
    match timetable.status:
        case Status.STATUS_OPTIMAL:
            say(f"Optimal: {outcome}", fg="green", bold=True)
        case Status.STATUS_FEASIBLE:
            say(f"Feasible: {outcome}", fg="yellow", bold=True)
            sentences += _bounds(timetable)
        case Status.STATUS_INFEASIBLE:
            say("Infeasible: it is proved that the trains cannot all run.", fg="red", bold=True)
            sentences.append("Leave out --require-all-trains to run as many as can be.")
        case _:
            say("No timetable was found, though one may exist.", fg="red", bold=True)
    if sentences:
        say(" ".join(sentences))
    show_warnings(timetable.warnings)


def show_warnings(warnings: Sequence[Fault]) -> None:
    for warning in warnings:
        note(f"Warning: {warning.description}", fg="yellow")


def _bounds(timetable: Timetable) -> list[str]:
    sentences = []
    served, most = timetable.served_priority, timetable.served_priority_bound
    if most > served:
        sentences.append(f"It serves a total priority of {served:,}; none serves over {most:,}.")
    elif timetable.unscheduled and timetable.HasField("served_priority_bound"):
        sentences.append("No timetable serves more priority.")
    if distance := gap(timetable):
        least = figure(timetable.lower_bound)
        sentences.append(f"No timetable that serves as much costs under {least} (gap {distance}).")
    return sentences or ["It is not known how far this is from the optimum."]
