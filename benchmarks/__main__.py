"""Times railthread and four baselines, and prints Markdown tables.

Railthread and the paper's algorithm are called through gRPC on a warm private server. Peak memory
is the sum over that server and its workers, or the one process of another baseline. The second
table has the best timetable that each solver had at equal times.
"""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from benchmarks.feeds import FROM_FEED, busiest_day
from benchmarks.generators import GENERATORS, SCALING_SERIES, SIZED, STRESS_SERIES
from benchmarks.measure import SOLVERS
from benchmarks.results import HEADER, assess, history_table, markdown_row
from benchmarks.shapes import SHAPES, reshape
from railthread import Problem, RailthreadError, load_problem, save_problem
from railthread_server.formats.gtfs import Selection
from railthread_server.formats.settings import read_date_flag
from railthread_server.rules import InvalidInput, find_faults, round_to_seconds
from railthread_server.service.tasks.solving import TUNING_VARIABLE
from railthread_server.solver import parameters_for


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a problem as JSON")
    add(
        "--generate",
        action="append",
        default=[],
        metavar="NAME",
        help=f"{', '.join(GENERATORS)}; 'all' of these, the default where there is no FILE; "
        f"{', '.join(STRESS_SERIES)}; 'stress' for these; 'scaling'; "
        "mesh:STATIONS:TRAINS:SUBTHREADS[:LOAD]; line:STATIONS:TRAINS[:DOUBLE[:WITHOUT_LOOP]]; "
        "network:JUNCTIONS:TRAINS[:DOUBLE[:WITHOUT_LOOP]], where those two are shares from 0 to 1; "
        "dense:SLOTS:TRAINS; or, with --feed, feed-slots:TRAINS or feed-open:TRAINS. "
        "May be repeated.",
    )
    add("--feed", type=Path, help="a GTFS zip file or folder; see benchmarks/README.md")
    add("--date", help="the feed's service day; default: the one with the most rail trips")
    add(
        "--exclude-stops",
        action="append",
        default=[],
        metavar="TEXT",
        help="leave out the feed's stops whose id holds this. May be repeated.",
    )
    add(
        "--shape",
        action="append",
        choices=[*SHAPES, "all"],
        help="solve each problem in this shape instead. May be repeated.",
    )
    add("--solver", action="append", choices=SOLVERS, help="default: all. May be repeated.")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="default: 60")
    add("--repeat", type=int, default=1, metavar="N", help="report the median of N trials")
    add("--seed", type=int, default=1, help="of generators and shapes; default: 1")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=JSON",
        help="a parameter of railthread's solver, such as seed=2 or 'without=[\"annealing\"]'; see "
        "solver/parameters.py. May be repeated.",
    )
    add("--json", type=Path, metavar="PATH", help="write the results here too")
    add("--save", type=Path, metavar="FOLDER", help="write the problems here, and solve nothing")
    return parser


def _generators(name: str, arguments: argparse.Namespace) -> dict[str, Callable[..., Problem]]:
    sets = {"all": GENERATORS, "scaling": SCALING_SERIES, "stress": STRESS_SERIES}
    if name in sets:
        return sets[name]
    if preset := (GENERATORS | STRESS_SERIES).get(name):
        return {name: preset}
    kind, *numbers = name.split(":")
    if kind in FROM_FEED and re.fullmatch(r"[0-9]+", ":".join(numbers)):
        if not arguments.feed:
            raise ValueError(f"--generate {name} needs a --feed")
        day = read_date_flag(arguments.date) if arguments.date else busiest_day(arguments.feed)
        # Some feeds have a stop for each platform, and do not say that they are one station.
        selection = Selection(day, excluded_stops=arguments.exclude_stops, merge_by_name=True)
        return {
            f"{name} on {day}": partial(FROM_FEED[kind], arguments.feed, selection, int(*numbers))
        }
    generate, counts, ratios = SIZED.get(kind, (None, 0, 0))
    if generate is None or not counts <= len(numbers) <= counts + ratios:
        raise ValueError(f"--generate knows no {name!r}")
    return {name: partial(generate, *map(int, numbers[:counts]), *map(float, numbers[counts:]))}


def _load(arguments: argparse.Namespace) -> list[tuple[str, Problem]]:
    """Everything is read first, so that a mistake does not show an hour into the run."""
    from_feed = any(name.startswith(tuple(FROM_FEED)) for name in arguments.generate)
    if not from_feed and (arguments.feed or arguments.date or arguments.exclude_stops):
        raise ValueError("a feed is used only by --generate feed-slots:TRAINS or feed-open:TRAINS")
    problems = [
        (f"{name} (seed {arguments.seed})", generate(seed=arguments.seed))
        for wanted in arguments.generate or ([] if arguments.files else ["all"])
        for name, generate in _generators(wanted, arguments).items()
    ]
    for path in arguments.files:
        problem = load_problem(path)
        round_to_seconds(problem, problem.SerializeToString())
        if faults := find_faults(problem):
            raise ValueError(f"{path}:\n{InvalidInput(faults)}")
        problems.append((path.name.removesuffix(".gz").removesuffix(".json"), problem))
    return problems


def _in_shapes(
    problems: list[tuple[str, Problem]], shapes: list[str] | None, seed: int
) -> Iterator[tuple[str, Problem]]:
    if not shapes:
        yield from problems
        return
    for name, problem in problems:
        for shape in SHAPES if "all" in shapes else shapes:
            yield f"{name}, {shape}", reshape(problem, shape, seed=seed)


def _tuning(settings: list[str]) -> dict[str, object]:
    tuning = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        try:
            tuning[name] = json.loads(value)
            parameters_for(0, tuning)
        except (ValueError, TypeError, KeyError):
            raise ValueError(
                f"--set {setting}: give a parameter's name, = and a JSON value"
            ) from None
    return tuning


def _save(problems: Iterator[tuple[str, Problem]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, problem in problems:
        path = folder / (re.sub(r"[^\w.]+", "-", name).strip("-") + ".json.gz")
        save_problem(problem, path)
        print(path)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 1 if railthread failed on a problem, or if any timetable was invalid."""
    parser = _parser()
    arguments = parser.parse_intermixed_args(argv)
    if arguments.repeat < 1 or not 0 < arguments.time_limit < math.inf:
        parser.error("--repeat and --time-limit must be above 0")
    if arguments.json and (arguments.json.is_dir() or not arguments.json.parent.is_dir()):
        parser.error(f"--json: {arguments.json} is not a file in a folder that exists")
    try:
        os.environ[TUNING_VARIABLE] = json.dumps(_tuning(arguments.set))  # The servers inherit it.
        problems = _in_shapes(_load(arguments), arguments.shape, arguments.seed)
        if arguments.save:
            _save(problems, arguments.save)
            return 0
    except (OSError, ValueError, RailthreadError, InvalidInput) as error:
        parser.error(str(error))
    results = []
    print(HEADER, flush=True)
    for name, problem in problems:
        for solver in arguments.solver or SOLVERS:
            trials = [
                assess(name, problem, solver, SOLVERS[solver](problem, arguments.time_limit))
                for _ in range(arguments.repeat)
            ]
            median = sorted(trials, key=lambda trial: trial.end_seconds)[len(trials) // 2]
            # A median must not hide a trial that went wrong.
            results.append(next((t for t in trials if t.status in ("invalid", "failed")), median))
            print(markdown_row(results[-1]), flush=True)
            if arguments.json:
                rows = json.dumps([asdict(result) for result in results], indent=2)
                arguments.json.write_text(rows + "\n", encoding="utf-8")
    print(f"\n{history_table(results, arguments.time_limit)}")
    went_wrong = any(
        result.status == "invalid" or (result.status, result.solver) == ("failed", "railthread")
        for result in results
    )
    return 1 if went_wrong else 0


if __name__ == "__main__":
    sys.exit(main())
