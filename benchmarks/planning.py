"""Time the planning calls through gRPC, as a caller sees them.

    python benchmarks/planning.py PROBLEM [--solve-seconds 60] [--only offers replan]

The problem is solved as a job. Offers and spare capacity are asked of that job, for copies of its
own trains. The replan and the possession window close its busiest edge for four hours.
"""

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import railthread
from railthread import Client, Job, Plan, Possession, Problem, Status, Train
from railthread_server import embedded_server
from railthread_server.rules import member_count

T = TypeVar("T")

OFFERS, SPARE_CAPACITIES, REPLANS = 100, 10, 3
HOUR = timedelta(hours=1)


def timed(call: Callable[..., T], *arguments: object, **fields: object) -> tuple[float, T]:
    began = time.perf_counter()
    result = call(*arguments, **fields)
    return time.perf_counter() - began, result


def spread(seconds: list[float]) -> str:
    return f"median {1000 * statistics.median(seconds):,.0f} ms, most {1000 * max(seconds):,.0f} ms"


def copies(problem: Problem, count: int) -> list[Train]:
    trains = deepcopy(problem.trains[:: max(len(problem.trains) // count, 1)][:count])
    for train in trains:
        train.id = "one more"
    return trains


def midday(problem: Problem) -> datetime:
    """On the day of the median slot or, where there are series, of the median request."""
    times = [leg.departure_time for leg in problem.subthreads if not problem.series]
    middle = statistics.median(t.seconds for t in times or [t.ready_time for t in problem.trains])
    day = datetime.fromtimestamp(middle, ZoneInfo(problem.time_zone or "UTC"))
    return day.replace(hour=12, minute=0, second=0, microsecond=0)


def busiest_edge(job: Job | Plan, start: datetime, end: datetime, share: float = 0) -> Possession:
    """The edge that the most runs take, or the one after the busiest `share` of those in use."""
    legs = (leg for run in job.timetable.runs for leg in run.legs)
    edges = Counter(tuple(sorted((leg.from_station, leg.to_station))) for leg in legs)
    station_a, station_b = edges.most_common()[int(share * len(edges))][0]
    return Possession(station_a=station_a, station_b=station_b, start_time=start, end_time=end)


def offers(client: Client, problem: Problem, job: Job) -> None:
    trains = copies(problem, OFFERS)
    loading, _ = timed(client.offer_routes, trains[0], job_id=job.id)
    results = [timed(client.offer_routes, train, job_id=job.id) for train in trains]
    print(f"First offer, which loads the job: {loading:.2f} s")
    for title, found in ("With routes on offer", True), ("With only a reason", False):
        if seconds := [each for each, answer in results if bool(answer.offers) == found]:
            print(f"{title}, {len(seconds)} calls: {spread(seconds)}")


def replan(client: Client, problem: Problem, job: Job) -> None:
    noon, changed = midday(problem), deepcopy(problem)
    changed.possessions.append(busiest_edge(job, noon - 2 * HOUR, noon + 2 * HOUR))
    for title, fields in {
        "before any train leaves": {},
        "as the closure begins": {"now": noon - 2 * HOUR},
        "then, with a penalty of 30": {"now": noon - 2 * HOUR, "change_penalty": 30},
    }.items():
        results = [timed(client.replan, changed, job.timetable, **fields) for _ in range(REPLANS)]
        answer = results[0][1]
        print(
            f"Replan {title}: {spread([seconds for seconds, _ in results])}; "
            f"{Status.Name(answer.timetable.status)}, {len(answer.changes)} trains changed"
        )


def capacity(client: Client, problem: Problem, job: Job) -> None:
    trains = copies(problem, SPARE_CAPACITIES)
    for train in trains:
        train.ready_time = midday(problem) - 12 * HOUR
        train.ClearField("max_origin_wait")
    for wanted in 0, 5:
        results = [
            timed(client.find_spare_capacity, train, job_id=job.id, bottleneck_count=wanted)
            for train in trains
        ]
        proved = sum(not answer.limit_reached for _, answer in results)
        print(
            f"A day's spare capacity with {wanted} bottlenecks: "
            f"{spread([seconds for seconds, _ in results])}; {proved} of {len(trains)} proved"
        )


def window(client: Client, problem: Problem, job: Job) -> None:
    period = busiest_edge(job, midday(problem) - 6 * HOUR, midday(problem) + 8 * HOUR)
    seconds, choice = timed(client.find_possession_window, problem, period, 4 * HOUR)
    print(
        f"Possession window between 6:00 and 20:00: {seconds:.1f} s; {Status.Name(choice.status)}, "
        f"{choice.settled_count} of {choice.candidate_count} candidates settled"
    )


def main() -> None:
    parts = {part.__name__: part for part in (offers, replan, capacity, window)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problem", type=Path)
    parser.add_argument("--solve-seconds", type=float, default=60)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    problem = railthread.load_problem(arguments.problem)

    with embedded_server(workers=1, log_level="error") as server, Client(server.address) as client:
        job = client.submit_job(problem, time_limit=arguments.solve_seconds)
        list(client.watch_job(job.id))
        job = client.get_job(job.id)
        subthreads = len(problem.subthreads) + sum(map(member_count, problem.series))
        print(f"{len(job.timetable.runs):,} runs on {subthreads:,} subthreads")
        for name in arguments.only:
            parts[name](client, problem, job)


if __name__ == "__main__":
    main()
