"""Fixtures for every test that needs a server or the solver, and the order of the tests."""

import fcntl
import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest

import railthread
from railthread_server import embedded_server
from railthread_server.start_up import collect_garbage_less_often, is_solver_compiled

# The tests of these folders need no kernels unless they ask for a server.
WITHOUT_SOLVER = ["formats", "rules", "api"]
# Those of the first mostly wait for servers, and those of the second are the longest of the rest.
WAITING, LONGEST = ["service", "plans"], ["solver", "report"]
# Most tests wait for the compiler, so it must get a whole core beside those that do not.
WORKER_NICENESS = 10
WARM_UP = "from railthread_server.solver import warm_up; warm_up()"


def pytest_sessionstart(session):
    """Compile the kernels in the background, in one process that holds a lock until it ends."""
    collect_garbage_less_often()
    if not hasattr(session.config, "workerinput") and not is_solver_compiled():
        with Path(__file__).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            subprocess.Popen([sys.executable, "-c", WARM_UP], stdin=lock)
    if hasattr(session.config, "workerinput"):
        os.nice(WORKER_NICENESS)


def pytest_collection_modifyitems(items):
    """Keep the cores busy: first run what needs no kernels, then waiting and computing in turn."""
    for item in items:
        if item.path.parent.name not in WITHOUT_SOLVER:
            item.fixturenames.insert(0, "compiled_kernels")
    files = sorted({item.path for item in items if "compiled_kernels" in item.fixturenames})
    waiting = [file for file in files if file.parent.name in WAITING]
    computing = sorted(
        (file for file in files if file not in waiting),
        key=lambda file: file.parent.name not in LONGEST,
    )
    turns = {file: turn for each in (waiting, computing) for turn, file in enumerate(each)}
    items.sort(key=lambda item: (turns.get(item.path, -1), item.path))
    gc.freeze()  # All that is loaded by now stays, so garbage collections can skip it.


@pytest.fixture(scope="session")
def compiled_kernels():
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)


@pytest.fixture(scope="session")
def server(compiled_kernels):
    """A server on loopback with real workers, shared by all tests. It has `.address`."""
    with embedded_server(log_level="error") as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with railthread.Client(server.address) as connected:
        yield connected


@pytest.fixture(autouse=True)
def dense_for_some_seeds(request, monkeypatch):
    """Small problems are seldom dense, so every third generated one is solved as if it were."""
    if request.node.get_closest_marker("generated") and request.getfixturevalue("seed") % 3 == 0:
        monkeypatch.setattr("railthread_server.solver.parameters.DENSE_OVERLAP", 0)
