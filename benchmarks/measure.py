"""Times one solver on one problem. Each trial has processes of its own, warmed up beforehand."""

import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection

from benchmarks.generators import mesh
from benchmarks.memory import PeakMemory
from railthread import Client, Formulation, Method, Options, Problem, RailthreadError, Timetable
from railthread_server import embedded_server

# HiGHS can pass its time limit by minutes on a large model, and its memory grows all the while.
_OVERRUN_SECONDS = 15
_MOST_MEGABYTES = 4_000


@dataclass
class Trial:
    """Times are in seconds from the call, as the caller sees them."""

    timetable: Timetable | None = None
    failure: str = ""
    first_group: float | None = None
    first_timetable: float | None = None
    end: float = 0
    peak_megabytes: float = 0


def _warm_up_problem() -> Problem:
    return mesh(stations=4, trains=6, subthreads=12, load=2, seed=0)


def _through_grpc(options: Options, problem: Problem, time_limit: float) -> Trial:
    trial = Trial()
    with embedded_server(workers=1) as server, Client(server.address) as client:
        try:
            client.solve(_warm_up_problem(), options)
        except RailthreadError as error:
            return Trial(failure=f"in the warm-up: {error}")
        with PeakMemory(server.pid) as memory:
            start = time.perf_counter()
            try:
                for event in client.stream(problem, options, time_limit=time_limit):
                    elapsed, kind = time.perf_counter() - start, event.WhichOneof("kind")
                    if kind == "group_scheduled" and trial.first_group is None:
                        trial.first_group = elapsed
                    if kind in ("improved", "finished") and trial.first_timetable is None:
                        trial.first_timetable = elapsed
                    if kind == "finished":
                        trial.timetable = event.finished
            except RailthreadError as error:
                trial.failure = str(error)
            trial.end = time.perf_counter() - start
    trial.peak_megabytes = memory.megabytes
    return trial


def _serve_arc_flow(pipe: Connection, time_limit: float) -> None:
    # Imported here so that only this process loads OR-Tools.
    from benchmarks.arc_flow import solve_arc_flow

    pipe.send(solve_arc_flow(_warm_up_problem(), time_limit))
    pipe.send(solve_arc_flow(pipe.recv(), time_limit))


def _arc_flow(problem: Problem, time_limit: float) -> Trial:
    """HiGHS shows no timetable before it ends, so there is no time to the first one."""
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=_serve_arc_flow, args=(far_end, time_limit), daemon=True)
    process.start()
    far_end.close()
    assert process.pid is not None
    trial = Trial()
    try:
        pipe.recv()
        with PeakMemory(process.pid) as memory:
            start = time.perf_counter()
            pipe.send(problem)
            while not trial.failure and not pipe.poll(0.1):
                if time.perf_counter() - start > time_limit + _OVERRUN_SECONDS:
                    trial.failure = f"stopped {_OVERRUN_SECONDS} s after its time limit"
                elif memory.megabytes > _MOST_MEGABYTES:
                    trial.failure = f"stopped at {_MOST_MEGABYTES:,} MB"
            trial.end, trial.peak_megabytes = time.perf_counter() - start, memory.megabytes
            trial.timetable = None if trial.failure else pipe.recv()
    except (EOFError, ConnectionError):
        trial.failure = "its process died"
    finally:
        process.kill()
        process.join()
    return trial


SOLVERS: dict[str, Callable[[Problem, float], Trial]] = {
    "railthread": partial(_through_grpc, Options()),
    "paper-algorithm": partial(
        _through_grpc,
        Options(method=Method.METHOD_GROUPS, formulation=Formulation.FORMULATION_PHASES),
    ),
    "arc-flow": _arc_flow,
}
