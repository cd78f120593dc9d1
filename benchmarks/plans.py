"""Time the changes to a live plan through gRPC, with its store on disk.

    python -m benchmarks.plans PROBLEM... [--solve-seconds 30] [--bookings 100] [--revisions 2000]

Each problem is solved as a job, which becomes the plan. Copies of its own trains are offered,
booked, and cancelled again. CPU time is that of the server, its workers and this client together,
and includes the work that the server does after answering.
"""

import argparse
import statistics
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from datetime import UTC, timedelta
from itertools import cycle
from pathlib import Path

import psutil

import railthread
from benchmarks.planning import HOUR, busiest_edge, copies
from railthread import Booking, Client, Delay, Edit, NoRouteError, Plan, Reoptimisation, Train
from railthread_server import embedded_server

DELAYS, CLOSURES, REOPTIMISING_SECONDS = 15, 15, 15
_REFUSAL = "Refusal, with its reason and the nearest offer"


class Desk:
    """Changes one plan, and keeps the wall and CPU seconds of each kind of call."""

    def __init__(self, client: Client, server_pid: int, plan: Plan) -> None:
        self.client, self.plan = client, plan
        self._server = psutil.Process(server_pid)
        self._times: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._sent: dict[int, float] = {}
        self._seen: dict[int, float] = {}
        threading.Thread(target=self._watch, daemon=True).start()

    def change(self, title: str, edit: Edit, **fields: object) -> railthread.Revision | None:
        """Return the revision, or None for a booking without a route."""
        cpu, began = self._cpu_seconds(), time.perf_counter()
        try:
            revision = self.client.change_plan(self.plan.id, edit, **fields)
        except NoRouteError:
            revision, title = None, _REFUSAL
        ended = time.perf_counter()
        if revision:
            self._sent[revision.number] = revision.time.ToNanoseconds() / 1e9
        # This waits for the server's own work after the change, so that it is counted.
        with suppress(railthread.InvalidInputError):
            self.client.offer_routes(Train(), plan_id=self.plan.id)
        self._times[title].append((ended - began, self._cpu_seconds() - cpu))
        return revision

    def time(self, title: str, call: Callable[[], object]) -> None:
        cpu, began = self._cpu_seconds(), time.perf_counter()
        call()
        self._times[title].append((time.perf_counter() - began, self._cpu_seconds() - cpu))

    def offer(self, train: Train) -> None:
        cpu, began = self._cpu_seconds(), time.perf_counter()
        answer = self.client.offer_routes(train, plan_id=self.plan.id)
        title = "Offer of 3 routes" if answer.offers else _REFUSAL
        self._times[title].append((time.perf_counter() - began, self._cpu_seconds() - cpu))

    def book_and_cancel(self, trains: list[Train], when: str = "") -> None:
        for train in trains:
            if revision := self.change(f"Booking{when}", Edit(book=Booking(train=train))):
                self.change(f"Cancellation{when}", Edit(cancel_train_id=train.id))
                if not when:
                    booking = Booking(train=train, legs=revision.runs[0].legs)
                    self.change("Booking on given legs", Edit(book=booking))
                    self.change("Cancellation", Edit(cancel_train_id=train.id))

    def report(self) -> None:
        print("| Call | Count | Median | 95 % | Most | Mean CPU |\n|---|--:|--:|--:|--:|--:|")
        for title, times in self._times.items():
            wall, cpu = zip(*times, strict=True)
            print(f"| {title} | {_spread(wall)} | {1000 * statistics.mean(cpu):,.0f} ms |")
        lags = [
            self._seen[number] - at for number, at in self._sent.items() if number in self._seen
        ]
        print(f"| From a revision's making to a watcher, disk included | {_spread(lags)} | |")

    def _watch(self) -> None:
        with suppress(railthread.RailthreadError):
            for revision in self.client.watch_plan(self.plan.id, after_revision=1, reconnect_for=0):
                self._seen[revision.number] = time.time()

    def _cpu_seconds(self) -> float:
        total = time.thread_time()
        for process in self._server, *self._server.children():
            with suppress(psutil.Error):
                total += sum(process.cpu_times()[:2])
        return total


def _spread(seconds: list[float] | tuple[float, ...]) -> str:
    ordered = sorted(seconds)
    picks = statistics.median(ordered), ordered[int(0.95 * len(ordered))], ordered[-1]
    return " | ".join([f"{len(ordered):,}", *(f"{1000 * each:,.0f} ms" for each in picks)])


def disrupt(desk: Desk) -> None:
    """Delay some trains that are under way at the busiest time, and close some edges."""
    client, plan = desk.client, desk.plan
    runs = sorted(plan.timetable.runs, key=lambda run: run.legs[0].departure_time.seconds)
    now = deepcopy(runs[len(runs) // 2].legs[0].departure_time)
    now.seconds += 1
    under_way = [
        run.train_id
        for run in runs
        if run.legs[0].departure_time.seconds < now.seconds < run.legs[-1].arrival_time.seconds
    ]
    for train_id in under_way[:DELAYS]:
        delay = Delay(train_id=train_id, duration=timedelta(minutes=15), extend_limits=True)
        desk.change("Delay of a train under way", Edit(delay_train=delay), now=now)
    start = now.ToDatetime(tzinfo=UTC) + HOUR
    for number in range(CLOSURES, 0, -1):  # Evenly from the busier half of the edges in use.
        closure = busiest_edge(plan, start, start + 4 * HOUR, number / CLOSURES / 2)
        desk.change("Closure of a busy edge for 4 h", Edit(close_track=closure))
    closure = busiest_edge(plan, start, start + 4 * HOUR)
    desk.change("Closure of the busiest edge for 4 h", Edit(close_track=closure))
    plan = client.get_plan(plan.id)
    assert not client.verify(plan.problem, plan.timetable, now=plan.now).faults


def measure(path: Path, solve_seconds: float, booking_count: int, revision_count: int) -> None:
    problem = railthread.load_problem(path)
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_server(workers=1, data_dir=folder, log_level="error") as server,
        Client(server.address) as client,
    ):
        job = client.submit_job(problem, time_limit=solve_seconds)
        list(client.watch_job(job.id))
        desk = Desk(client, server.pid, client.create_plan(job_id=job.id))
        plan_id, trains = desk.plan.id, copies(problem, booking_count)
        desk.time(
            "First offer, which loads the plan",
            lambda: client.offer_routes(trains[0], plan_id=plan_id),
        )
        for train in trains:
            desk.offer(train)
        desk.book_and_cancel(trains)
        desk.time("GetPlan", lambda: client.get_plan(plan_id))

        run = desk.plan.timetable.runs[0]
        train = next(each for each in problem.trains if each.id == run.train_id)
        for _ in range(revision_count // 2):
            client.change_plan(plan_id, Edit(cancel_train_id=train.id))
            client.change_plan(plan_id, Edit(book=Booking(train=train, legs=run.legs)))
        desk.book_and_cancel(trains, f", {revision_count:,} revisions later")
        desk.time(f"GetPlan, {revision_count:,} revisions later", lambda: client.get_plan(plan_id))

        with ThreadPoolExecutor(1) as other_desk:
            edit = Edit(reoptimise=Reoptimisation())
            search = other_desk.submit(
                client.change_plan, plan_id, edit, time_limit=REOPTIMISING_SECONDS
            )
            for train in cycle(trains):
                if search.done():
                    break
                desk.book_and_cancel([train], " during a re-optimisation")
            moved = len(search.result().changes)
        desk.plan = client.get_plan(plan_id)
        disrupt(desk)
        print(f"\n{path.name}: {len(desk.plan.timetable.runs):,} runs, {moved:,} re-optimised\n")
        desk.report()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", type=Path, nargs="+")
    parser.add_argument("--solve-seconds", type=float, default=30)
    parser.add_argument("--bookings", type=int, default=100)
    parser.add_argument("--revisions", type=int, default=2_000)
    arguments = parser.parse_args()
    for path in arguments.problems:
        measure(path, arguments.solve_seconds, arguments.bookings, arguments.revisions)


if __name__ == "__main__":
    main()
