"""What only a real process shows: signals, pipes, terminals and imports."""

import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial

from google.protobuf import json_format

from railthread import Problem, SearchLimit, Status, Timetable, load_timetable
from tests.cli.running import COMMAND, ENVIRONMENT, saved
from tests.client.relay import faulty_link
from tests.problems import DATA, stored, subthread, train

PAPER = DATA / "paper.json"
# A shell that runs the tests in the background has them ignore SIGINT. preexec_fn cannot undo that
# safely: it forks this process, and gRPC's threads then abort the child now and again.
HEEDING_CTRL_C = (
    sys.executable,
    "-c",
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); "
    "os.execv(sys.argv[1], sys.argv[1:])",
)
start = partial(
    subprocess.Popen, env=ENVIRONMENT, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE
)


def test_demo_solves_the_example_on_a_private_server():
    with start([COMMAND, "demo"]) as process:
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert output.endswith("Optimal: 62 of 62 trains scheduled at a cost of 18,105.\n")


def test_ctrl_c_gives_a_valid_timetable_of_the_groups_so_far(server, client):
    with (
        faulty_link(server.address, after_bytes=9_000) as link,
        start([*HEEDING_CTRL_C, COMMAND, "solve", PAPER, "--json", "--server", link]) as run,
    ):
        next(line for line in run.stderr if "Group 2/11" in line)
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate()
    assert run.returncode == 0, errors
    timetable = json_format.Parse(output, Timetable())
    assert timetable.status == Status.STATUS_FEASIBLE
    assert timetable.limit_reached == SearchLimit.SEARCH_LIMIT_INTERRUPTED
    assert 0 < len(timetable.runs) < 62
    assert not client.verify(stored("paper.json"), timetable).faults


def test_a_closed_pipe_is_quiet_and_costs_no_file(server, tmp_path):
    output = tmp_path / "plan.json"
    problem = Problem(subthreads=[subthread("s1", "AB", 0, 10)], trains=[train("T1", "AB")])
    command = [COMMAND, "solve", saved(problem, tmp_path), "--server", server.address]
    with start([*command, "-q", "-o", output]) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, errors) == (141, "")
    assert load_timetable(output).objective == 10


def test_a_terminal_gets_live_progress_and_a_table_that_fits(server, tmp_path):
    ends = ("[blink]\x1b[2J" + "Длинное имя " * 9, "東京" * 30)
    problem = Problem(subthreads=[subthread("s1", ends, 0, 10)], trains=[train("T1", ends)])
    screen, terminal = pty.openpty()
    command = [COMMAND, "solve", saved(problem, tmp_path), "--server", server.address]
    settings = {"PATH": os.defpath, "TERM": "xterm", "COLUMNS": "72", "PYTHONUTF8": "1"}
    shown = b""
    with (
        start(command, stdout=terminal, stderr=terminal, env=settings),
        os.fdopen(screen, "rb") as reader,
    ):
        os.close(terminal)
        with suppress(OSError):  # Linux reports the end of a terminal as an error.
            while chunk := reader.read1():
                shown += chunk
    assert b"\x1b[2J" not in shown
    assert b"Searching" in shown
    assert b"Group 1/1" not in shown
    lines = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode()).splitlines()
    [row] = [line for line in lines if line.startswith("T1")]
    assert r"[blink]\x1b[2J" in row
    assert len(row) + row.count("東") + row.count("京") <= 72


def test_a_name_that_the_output_encoding_lacks_is_escaped(server, tmp_path):
    ends = ("Köln", "B")
    problem = Problem(subthreads=[subthread("s1", ends, 0, 10)], trains=[train("T1", ends)])
    command = [COMMAND, "solve", saved(problem, tmp_path), "--server", server.address]
    with start(command, env=ENVIRONMENT | {"PYTHONIOENCODING": "cp1251"}) as process:
        output, _ = process.communicate()
    assert r"K\xf6ln" in output


def test_an_argument_that_is_not_text_is_bad_input(server):
    command = [COMMAND, "jobs", "get", b"\xff", "--server", server.address]
    with start(command, env=ENVIRONMENT | {"PYTHONUTF8": "1"}) as process:
        _, errors = process.communicate()
    assert process.returncode == 2
    assert "is not text" in errors


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", COMMAND, "solve", "--help"]
    with start(command) as process:
        output, imports = process.communicate()
    assert "--time-limit" in output
    loaded = {line.split()[-1].split(".")[0] for line in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"grpc", "google", "numpy", "numba", "ortools", "openpyxl", "rich"}
