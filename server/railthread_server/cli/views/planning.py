"""Shows the responses of the planning calls as text."""

from collections.abc import Sequence
from itertools import pairwise

from google.protobuf.timestamp_pb2 import Timestamp

from railthread import (
    Bottleneck,
    Change,
    FindSpareCapacityResponse,
    Limit,
    OfferRoutesResponse,
    Possession,
    PossessionWindow,
    Problem,
    ReplanResponse,
    Run,
    SearchLimit,
    Status,
    Subthread,
    Timetable,
    Train,
    WindowChoice,
)
from railthread_server.cli.views.formatting import (
    StationNames,
    TimeFormatter,
    change_word,
    figure,
    hours,
)
from railthread_server.cli.views.table import Column, show_table
from railthread_server.cli.views.terminal import count, listed, note, say
from railthread_server.cli.views.timetable import (
    show_runs,
    show_unscheduled,
    show_verdict,
    show_warnings,
)

_CHANGE_COLUMNS = (
    Column("Train"),
    Column("Change"),
    Column("Forced", is_optional=True),
    Column("Departure"),
    Column("Arrival"),
    Column("Delay", is_number=True),
)
_BOTTLENECK_COLUMNS = (
    Column("From", is_name=True),
    Column("To", is_name=True),
    Column("Hour"),
    Column("One more like", is_optional=True),
    Column("Gain"),
)
_WINDOW_COLUMNS = (
    Column("Start"),
    Column("End"),
    Column("Latest start", is_optional=True),
    Column("Priority lost", is_number=True),
    Column("Extra cost", is_number=True),
    Column("Trains affected", is_number=True),
)
_MOST_FIXED_TRAINS_NAMED = 10  # Keeps the warning to a line or two.
_MISSES = {
    Limit.LIMIT_READY_TIME: "leaves {} before the train is ready",
    Limit.LIMIT_MAX_ORIGIN_WAIT: "leaves {} too late",
    Limit.LIMIT_MAX_TRAVEL_TIME: "takes {} too long",
    Limit.LIMIT_LATEST_ARRIVAL_TIME: "arrives {} too late",
    Limit.LIMIT_EARLIEST_ARRIVAL_TIME: "arrives {} too early",
    Limit.LIMIT_STOP_LATEST_ARRIVAL_TIME: "reaches a stop {} too late",
    Limit.LIMIT_STOP_EARLIEST_DEPARTURE_TIME: "leaves a stop {} too early",
}


def show_replan(problem: Problem, answer: ReplanResponse, *, with_legs: bool) -> None:
    timetable = answer.timetable
    show_changes(problem, answer.changes, timetable, with_legs=with_legs)
    summary = f"{count(len(answer.changes), 'train')} changed"
    if answer.change_cost:
        summary += f", at a penalty of {figure(answer.change_cost)} on top of the cost below"
    say(f"{summary}." if answer.changes else "Nothing changes.", bold=True)
    if stranded := sum(bool(each.stranded_at) for each in timetable.unscheduled):
        say(f"Stranded on the way: {count(stranded, 'train')}.", fg="red", bold=True)
    show_verdict(timetable)
    if timetable.status != Status.STATUS_OPTIMAL and not timetable.HasField("lower_bound"):
        say(f"With penalties, none that serves as much costs under {figure(answer.lower_bound)}.")


def show_changes(
    problem: Problem, changes: Sequence[Change], timetable: Timetable, *, with_legs: bool
) -> None:
    changed = {change.train_id for change in changes}
    runs = {run.train_id: run for run in timetable.runs if run.train_id in changed}
    ends = {id: (run.legs[0].departure_time, run.legs[-1].arrival_time) for id, run in runs.items()}
    if with_legs and runs:
        show_runs(problem, list(runs.values()), with_legs=True)
        say()
    if changes:
        clock = TimeFormatter(problem.time_zone, (time for pair in ends.values() for time in pair))
        say(f"{clock.caption}.", dim=True)
        rows = [
            [
                change.train_id,
                change_word(change),
                "yes" if change.forced else "",
                *(map(clock, ends[change.train_id]) if change.train_id in ends else ("", "")),
                _signed(change.delay.seconds) if change.HasField("delay") else "",
            ]
            for change in changes
        ]
        show_table(_CHANGE_COLUMNS, rows)
        say()
    lost = [each for each in timetable.unscheduled if each.train_id in changed or each.stranded_at]
    if lost:
        show_unscheduled(problem, Timetable(unscheduled=lost))
        say()


def _signed(seconds: int) -> str:
    return ("-" if seconds < 0 else "+" if seconds else "") + hours(abs(seconds))


def show_offers(
    problem: Problem, train: Train, answer: OfferRoutesResponse, *, with_legs: bool
) -> None:
    if answer.offers:
        numbered = OfferRoutesResponse(offers=answer.offers).offers
        for number, run in enumerate(numbered, start=1):
            run.train_id += f" ({number})"
        notes = _differences(numbered, StationNames(problem))
        show_runs(problem, numbered, with_legs=with_legs, request=train, notes=notes)
        say()
        say(f"{count(len(numbered), 'offer')}, with no other train moved.", fg="green", bold=True)
    else:
        say("No route is on offer.", fg="yellow", bold=True)
        say(answer.unscheduled.explanation)
    if answer.HasField("nearest"):
        misses = (_MISSES[r.limit].format(hours(int(r.amount))) for r in answer.nearest.relaxations)
        say()
        say(f"The nearest free route {' and '.join(misses)}.", bold=True)
        show_runs(problem, [answer.nearest.run], with_legs=with_legs, request=train)
    if not answer.proved:
        say("The search did not finish, so a better offer may exist.")
    show_warnings(answer.warnings)


def _differences(offers: Sequence[Run], names: StationNames) -> dict[str, list[str]]:
    """Return the columns that tell apart offers of the same departure and arrival."""
    stands = [_stands(run, names) for run in offers]
    looks = [
        (run.legs[0].departure_time, run.legs[-1].arrival_time, stand)
        for run, stand in zip(offers, stands, strict=True)
    ]
    takes = [
        _own_legs(run, [other for other, like in zip(offers, looks, strict=True) if like == look])
        for run, look in zip(offers, looks, strict=True)
    ]
    return {"Stands at": stands, "Takes": takes}


def _stands(run: Run, names: StationNames) -> str:
    return ", ".join(
        f"{names[before.to_station]} {hours(dwell)}"
        for before, after in pairwise(run.legs)
        if (dwell := after.departure_time.seconds - before.arrival_time.seconds)
    )


def _own_legs(run: Run, others: Sequence[Run]) -> str:
    """List, for each of the others, the first subthread of `run` that it does not take."""
    own = []
    for other in others:
        taken = {leg.id for leg in other.legs}
        own += [leg.id for leg in run.legs if leg.id not in taken][:1]
    return ", ".join(dict.fromkeys(own))


def show_spare_capacity(
    problem: Problem,
    train: Train,
    answer: FindSpareCapacityResponse,
    *,
    with_legs: bool,
    with_bottlenecks: bool,
) -> None:
    if answer.runs:
        show_runs(problem, answer.runs, with_legs=with_legs, request=train)
        say()
    if with_bottlenecks:
        show_bottlenecks(problem, answer.bottlenecks, answer.limit_reached, "more train")
        say()
    room = f"There is room for {count(len(answer.runs), 'more train')}"
    if answer.count_bound == len(answer.runs):
        say(f"{room}, and it is proved that no more fit.", fg="green", bold=True)
    else:
        say(f"{room}, and for no more than {answer.count_bound:,}.", fg="yellow", bold=True)
    if answer.HasField("unscheduled"):
        say(answer.unscheduled.explanation)
    show_warnings(answer.warnings)


def show_bottlenecks(
    problem: Problem,
    bottlenecks: Sequence[Bottleneck],
    limit: SearchLimit.ValueType,
    unit: str = "",
) -> None:
    """List bottlenecks. `unit` names a gain in priority, such as "more train"."""
    names = StationNames(problem)
    clock = TimeFormatter(problem.time_zone, (each.hour_start_time for each in bottlenecks))
    rows = []
    for each in bottlenecks:
        leg, more = each.subthread, each.priority_gain
        gain = count(more, unit) if unit else f"{more:,} more priority"
        gain = gain if more else f"{figure(each.cost_saving)} less cost"
        ends = names[leg.from_station], names[leg.to_station]
        rows.append(
            [*ends, clock(each.hour_start_time), leg.id, gain + " (unproved)" * (not each.proved)]
        )
    if rows:
        say("Where one more subthread would help, each on its own:", bold=True)
        say(f"{clock.caption}.", dim=True)
        show_table(_BOTTLENECK_COLUMNS, rows)
    else:
        say("No place was found where one more subthread would help.", bold=True)
    if limit:
        say("A limit ended the search, so there may be others.")


def warn_of_fixed_trains(problem: Problem, closures: Sequence[Possession]) -> None:
    """Name the fixed trains that run on a closed track, since no rule keeps them off it."""
    ids = [
        train.id
        for train in problem.fixed_trains
        if any(_closes(closure, leg) for leg in train.legs for closure in closures)
    ]
    if ids:
        named, others = ids[:_MOST_FIXED_TRAINS_NAMED], ids[_MOST_FIXED_TRAINS_NAMED:]
        trains = listed([*named, f"{len(others):,} more"] if others else named)
        warning = f"Fixed trains are never moved, and the closure is in the way of {trains}."
        note(f"Warning: {warning}", fg="yellow")


def _closes(closure: Possession, leg: Subthread) -> bool:
    return (
        {leg.from_station, leg.to_station} == {closure.station_a, closure.station_b}
        and closure.track in ("", leg.track)
        and closure.start_time.seconds < leg.arrival_time.seconds
        and leg.departure_time.seconds < closure.end_time.seconds
    )


def describe_window(problem: Problem, window: PossessionWindow) -> str:
    start, end = window.possession.start_time, window.possession.end_time
    clock = TimeFormatter(problem.time_zone, (start, end))
    lost = f"priority lost {window.lost_priority:,}, " if window.lost_priority else ""
    return f"{clock(start)} to {clock(end)} ({lost}extra cost {figure(window.extra_cost)})"


def show_windows(problem: Problem, choice: WindowChoice, *, with_legs: bool) -> None:
    def times(window: PossessionWindow) -> tuple[Timestamp, ...]:
        return window.possession.start_time, window.possession.end_time, window.latest_start_time

    best = choice.windows[0]
    if best.changes:
        say("The trains that the best window affects:", bold=True)
        show_changes(problem, best.changes, best.timetable, with_legs=with_legs)
    clock = TimeFormatter(
        problem.time_zone, (time for each in choice.windows for time in times(each))
    )
    say(f"{clock.caption}.", dim=True)
    rows = [
        [
            *map(clock, times(each)),
            f"{each.lost_priority:,}",
            figure(each.extra_cost),
            f"{len(each.changes):,}",
        ]
        for each in choice.windows
    ]
    show_table(_WINDOW_COLUMNS, rows)
    say()
    if choice.status == Status.STATUS_OPTIMAL:
        say(f"Optimal: close it from {describe_window(problem, best)}.", fg="green", bold=True)
    else:
        say(f"Best found: {describe_window(problem, best)}.", fg="yellow", bold=True)
    if choice.settled_count < choice.candidate_count:
        candidates = count(choice.candidate_count, "candidate")
        say(f"The search ended with {choice.settled_count:,} of {candidates} settled.")
