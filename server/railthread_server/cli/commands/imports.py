"""`railthread import-gtfs`, `import-cif` and `import-timetable`."""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from railthread_server.cli.commands.convert import TARGET_HELP, Force, save
from railthread_server.cli.flags.inference import InferenceFlags, takes_inference
from railthread_server.cli.flags.problem import refuse_overwriting, show_warning, table_flag
from railthread_server.cli.views.terminal import count, say

if TYPE_CHECKING:
    from railthread_server.formats.inference import Assumptions, ExistingTimetable

_Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="TARGET",
        help=f"{TARGET_HELP} Default: a folder named after the source and the date.",
    ),
]


@takes_inference
def import_timetable(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="A CSV file or workbook of the existing trains.")
    ],
    flags: InferenceFlags,
    output: _Output = None,
    force: Force = False,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet to read, if there are several.")
    ] = None,
    columns: Annotated[list[str] | None, table_flag("columns")] = None,
    time_zone: Annotated[str | None, table_flag("time_zone")] = None,
    date: Annotated[str | None, table_flag("date")] = None,
    repeat_until: Annotated[str | None, table_flag("repeat_until")] = None,
    date_order: Annotated[str | None, table_flag("date_order")] = None,
    decimal_mark: Annotated[str | None, table_flag("decimal_mark")] = None,
    encoding: Annotated[str | None, table_flag("encoding")] = None,
) -> None:
    """Make a problem from a timetable in a CSV file or a workbook.

    Its trains become fixed trains, and the sections and stations are inferred from them. Check
    those, and then add your freight trains.
    """
    from railthread_server.formats.timetable_table import read_timetable_table

    assumptions = flags.assumptions()
    trains = read_timetable_table(
        table,
        flags.hours,
        show_warning,
        columns=",".join(columns or ()) or None,
        sheet=sheet,
        time_zone=time_zone,
        date=date,
        repeat_until=repeat_until,
        date_order=date_order,
        decimal_mark=decimal_mark,
        encoding=encoding,
    )
    target = output or Path(f"{table.stem}-{trains.period.day}")
    refuse_overwriting("timetable", table, target)
    _save_railway(trains, assumptions, target, force=force)


@takes_inference
def import_gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip file, or its folder.")],
    date: Annotated[
        str, typer.Option("--date", metavar="DATE", help="The service day, such as 2026-01-05.")
    ],
    flags: InferenceFlags,
    output: _Output = None,
    as_fixed_trains: Annotated[
        bool,
        typer.Option(
            "--as-fixed-trains",
            help="Make the trips fixed trains, and infer the railway from them.",
        ),
    ] = False,
    merge_by_name: Annotated[
        bool,
        typer.Option("--merge-by-name", help="Make one station of nearby stops with one name."),
    ] = False,
    route_type: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Take this route type instead of rail. Repeat the flag for several.",
        ),
    ] = None,
    exclude_stops: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TEXT",
            help="Leave out stops whose id holds this text. Repeat the flag for several.",
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of files that are not UTF-8.")
    ] = None,
    force: Force = False,
) -> None:
    """Make a problem from one day of a GTFS feed.

    To plan freight around the feed's trains, give --as-fixed-trains. Without it, each leg between
    two stops becomes a free subthread. The trains table is left empty for you to fill.
    """
    from railthread_server.formats import check_problem_path
    from railthread_server.formats.gtfs import Selection, import_feed, read_existing_trains
    from railthread_server.formats.settings import read_date_flag

    day = read_date_flag(date)
    target = output or Path(f"{feed.resolve().stem}-{day}")
    check_problem_path(target, replace_tables=force)
    selection = Selection(day, route_type or (), exclude_stops or (), merge_by_name)
    if as_fixed_trains:
        assumptions = flags.assumptions()
        trains = read_existing_trains(feed, selection, flags.period_hours, show_warning, encoding)
        _save_railway(trains, assumptions, target, force=force)
        return
    if given := flags.given():
        raise typer.BadParameter("It needs --as-fixed-trains.", param_hint=given[0])
    problem, trips, left_out = import_feed(feed, selection, show_warning, encoding)
    save(problem, target, force=force, day=day)
    say(
        f"{day}: {count(len(problem.subthreads), 'subthread')} from {count(trips, 'trip')}, "
        f"between {count(len(problem.network.stations), 'station')}, in {problem.time_zone}."
    )
    _show_left_out(left_out)
    say(f"Add trains to {target}, then run: railthread solve {shlex.quote(str(target))}")


@takes_inference
def import_cif(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A full extract and then any updates, each plain, gzipped or zipped.",
        ),
    ],
    date: Annotated[
        str, typer.Option("--date", metavar="DATE", help="The day to plan, such as 2026-01-05.")
    ],
    flags: InferenceFlags,
    output: _Output = None,
    force: Force = False,
) -> None:
    """Make a problem from Network Rail's CIF schedules.

    Their trains become fixed trains, and the sections and stations are inferred from them. Check
    those, and then add your freight trains.
    """
    from railthread_server.formats import check_problem_path
    from railthread_server.formats.cif import read_cif
    from railthread_server.formats.settings import read_date_flag

    day, assumptions = read_date_flag(date), flags.assumptions()
    target = output or Path(f"{files[0].name.partition('.')[0]}-{day}")
    check_problem_path(target, replace_tables=force)
    trains = read_cif(files, day, flags.period_hours, show_warning)
    _save_railway(trains, assumptions, target, force=force)


def _save_railway(
    trains: "ExistingTimetable", assumptions: "Assumptions", target: Path, *, force: bool
) -> None:
    """Infer the railway, save its tables, and say what was inferred."""
    from railthread_server.formats.inference import infer_railway, railway_tables
    from railthread_server.formats.problem_file import problem_from_rows

    railway = infer_railway(trains, assumptions)
    tables = railway_tables(railway)
    save(problem_from_rows(tables, show_warning), target, force=force, tables=tables)
    double = sum(each.tracks == 2 for each in railway.tracks.values())
    loops = sum(each.trains > 0 for each in railway.loops.values())
    passes = sum(call.is_estimated for train in railway.fixed_trains for call in train.calls)
    say(
        f"{trains.period.day}: {count(len(railway.fixed_trains), 'fixed train')} and "
        f"{count(len(railway.requests), 'request')}, in {trains.period.zone}."
    )
    say("Inferred, with the reasons in the column 'inferred' of each table:")
    say(f"  sections: {len(railway.tracks):,}, of which double track: {double:,}")
    say(f"  stations: {len(railway.loops):,}, of which trains can stand at: {loops:,}")
    say(f"  station tracks: {sum(each.tracks for each in railway.loops.values()):,}")
    reversals = sum(fork.reversal > 0 for fork in railway.forks)
    say(f"  flat junctions: {len(railway.forks):,}, of which need a reversal: {reversals:,}")
    start, stop = (each.seconds for each in railway.allowances)
    say(f"  allowances: {start} s to start, and {stop} s to stop")
    say(f"  passing times: {passes:,}")
    _show_left_out(railway.left_out)
    first_step = f"Check {target}" if railway.requests else f"Check {target} and add trains"
    say(f"{first_step}, then run: railthread solve {shlex.quote(str(target))}")


def _show_left_out(left_out: Counter[str]) -> None:
    if left_out:
        say("Left out:")
    for what, number in left_out.most_common():
        say(f"  {what}: {number:,}")
