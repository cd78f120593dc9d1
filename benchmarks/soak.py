"""Solve one problem many times on one server, and show whether its memory stays flat.

    python benchmarks/soak.py [PROBLEM] [--solves 1000]

The solves take turns at being a plain call, a stream, a job, and a stream that is left early.
"""

import argparse
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import railthread
from railthread_server import embedded_server

PAPER = Path(__file__).resolve().parent.parent / "tests/data/paper.json"
READINGS = 10
CALL_TIMEOUT_SECONDS = 300


def solve_once(client: railthread.Client, problem: railthread.Problem, number: int) -> None:
    match number % 4:
        case 0:
            client.solve(problem, timeout=CALL_TIMEOUT_SECONDS)
        case 1:
            list(client.stream(problem, timeout=CALL_TIMEOUT_SECONDS))
        case 2:
            list(client.watch_job(client.submit_job(problem).id, reconnect_for=0))
        case 3:
            for event in client.stream(problem, timeout=CALL_TIMEOUT_SECONDS):
                if event.HasField("improved"):
                    break


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problem", nargs="?", type=Path, default=PAPER)
    parser.add_argument("--solves", type=int, default=1_000)
    parser.add_argument("--minutes", type=float, default=30, help="give up after this long")
    arguments = parser.parse_args()
    problem = railthread.load_problem(arguments.problem)
    give_up_at = time.monotonic() + 60 * arguments.minutes

    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_server(data_dir=folder, workers=1) as server,
        railthread.Client(server.address) as client,
    ):
        process = psutil.Process(server.pid)
        workers_seen: set[int] = set()
        print("solves  server MB  workers MB  open files  workers so far")
        for number in range(1, arguments.solves + 1):
            solve_once(client, problem, number)
            workers = process.children()
            workers_seen.update(worker.pid for worker in workers)
            if number % max(arguments.solves // READINGS, 1) == 0:
                print(
                    f"{number:6}  {megabytes([process]):9.1f}  {megabytes(workers):10.1f}  "
                    f"{process.num_fds():10}  {len(workers_seen):14}",
                    flush=True,
                )
            if time.monotonic() > give_up_at:
                sys.exit(f"Gave up after {number} solves.")


if __name__ == "__main__":
    main()
