"""Solves files of the RAS, SINTEF and DISPLIB sets through gRPC, and prints each set's own measure.

benchmarks/README.md says where the files come from.
"""

import argparse
import gzip
import json
import math
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.public.displib import read_displib
from benchmarks.public.journeys import BadFile, Benchmark
from benchmarks.public.ras import read_ras
from benchmarks.public.sintef import read_sintef
from railthread import Client, RailthreadError, Status
from railthread_server import embedded_server
from railthread_server.service.tasks.solving import TUNING_VARIABLE

_HEADER = "| File | Trains | Value | Lower bound | Found after | End |\n|---|--:|--:|--:|--:|--:|"


def read_benchmark(path: Path) -> Benchmark:
    """Recognise a file by how it begins. It may be compressed with gzip."""
    data = path.read_bytes()
    try:
        text = (
            (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
            .decode("utf-8-sig")
            .strip()
        )
        for start, read in ("{", read_displib), ("TrainId=", read_sintef), ("train\t", read_ras):
            if text.startswith(start):
                return read(text)
    except BadFile:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, EOFError) as error:
        raise BadFile(f"It is damaged or incomplete: {error!r}.") from None
    raise BadFile("It is in none of the formats of RAS, SINTEF and DISPLIB.")


def _solve(
    client: Client, benchmark: Benchmark, seconds: float, solution: Path | None
) -> list[str]:
    """The cells of a row after the first. Raises BadFile unless every train runs."""
    began, found_after, cost = time.perf_counter(), 0.0, math.inf
    for event in client.stream(benchmark.problem, time_limit=seconds):
        if (kind := event.WhichOneof("kind")) in ("improved", "finished"):
            timetable = getattr(event, kind)
            if not timetable.unscheduled and timetable.objective < cost:
                found_after, cost = time.perf_counter() - began, timetable.objective
    end = time.perf_counter() - began
    if timetable.unscheduled:
        raise BadFile(f"Train {timetable.unscheduled[0].train_id} got no run.")
    value, bound = benchmark.measure(timetable), ""
    if benchmark.units_per_minute and timetable.status == Status.STATUS_OPTIMAL:
        bound = "optimal"
    elif benchmark.units_per_minute:
        gap = (timetable.objective - timetable.lower_bound) * benchmark.units_per_minute
        bound = f"{value - round(gap):,}"
    if solution and benchmark.write_solution:
        solution.write_text(benchmark.write_solution(timetable) + "\n", encoding="utf-8")
    return [str(len(timetable.runs)), f"{value:,}", bound, f"{found_after:.2f}", f"{end:.2f}"]


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 1 if some file got no valid timetable for all its trains."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.public", description=__doc__)
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE")
    add("--time-limit", type=float, default=60, metavar="SECONDS", help="for each; default: 60")
    add("--seed", type=int, default=0, help="of the solver's random choices; default: 0")
    add(
        "--solution", type=Path, metavar="OUT", help="for one DISPLIB file, write its solution here"
    )
    arguments = parser.parse_intermixed_args(argv)
    if not 0 < arguments.time_limit < math.inf:
        parser.error("--time-limit must be above 0")
    benchmarks = []
    for path in arguments.files:
        try:
            benchmarks.append(read_benchmark(path))
        except (OSError, BadFile) as error:
            parser.error(f"{path}: {error}")
    if arguments.solution and (len(benchmarks) > 1 or not benchmarks[0].write_solution):
        parser.error("--solution is for one DISPLIB file")
    if arguments.solution and (
        arguments.solution.is_dir() or not arguments.solution.parent.is_dir()
    ):
        parser.error(f"--solution: {arguments.solution} is not a file in a folder that exists")

    os.environ[TUNING_VARIABLE] = json.dumps({"seed": arguments.seed})  # The server inherits it.
    has_failed = False
    print(_HEADER, flush=True)
    with embedded_server(workers=1) as server, Client(server.address) as client:
        client.solve(
            read_ras("train\trelease\tchain\trun_times\twait_after\nA\t0\t1,2\t1,1\t1").problem
        )
        for path, benchmark in zip(arguments.files, benchmarks, strict=True):
            try:
                cells = _solve(client, benchmark, arguments.time_limit, arguments.solution)
                print("|", " | ".join([path.name.split(".")[0], *cells]), "|", flush=True)
            except (RailthreadError, BadFile) as error:
                print(f"{path}: {error}", file=sys.stderr)
                has_failed = True
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
