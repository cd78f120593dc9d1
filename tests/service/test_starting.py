"""`railthread serve` and `embedded_server`, up to the first call."""

import dataclasses
import os
import signal
import socket
import subprocess
import sys

import psutil
import pytest
import typer.main

from railthread import Client, Problem, ResourceExhaustedError
from railthread_server import StartupError, embedded_server
from railthread_server.cli.main import app
from railthread_server.service.settings import Settings
from tests.service.support import PATIENCE, is_gone, run_command, wait_for

SCRIPT = """
import signal, time
from railthread_server import embedded_server

with embedded_server() as server:
    import railthread
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        print(server.pid, flush=True)
        time.sleep(3600)
    except KeyboardInterrupt:
        timetable = railthread.Client(server.address).solve(railthread.Problem())
        print(railthread.Status.Name(timetable.status), flush=True)
    time.sleep(3600)
"""


def test_a_plain_scripts_server_ignores_ctrl_c_stays_quiet_and_dies_with_it(tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/plan.py").write_text(SCRIPT)
    (tmp_path / "numba.py").write_text("raise SystemExit('The working folder shadows a module.')")
    with subprocess.Popen(
        [sys.executable, "scripts/plan.py"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as script:
        try:
            server = psutil.Process(int(script.stdout.readline()))
            os.killpg(script.pid, signal.SIGINT)  # As a terminal sends it.
            assert script.stdout.readline() == "STATUS_OPTIMAL\n"
            family = [server, *server.children()]
        finally:
            script.kill()
        wait_for(lambda: all(map(is_gone, family)))
        assert script.stdout.read() == ""


def test_the_servers_own_process_loads_no_solver():
    script = (
        "import sys, railthread_server.service.server\n"
        "print({'numba', 'numpy', 'ortools', 'distributed'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=PATIENCE)
    assert output == "set()\n"


def test_every_setting_is_a_flag_and_a_variable():
    options = typer.main.get_command(app).commands["serve"].params
    assert {(option.opts[0], option.envvar, option.default) for option in options} == {
        (f"--{field.name.replace('_', '-')}", f"RAILTHREAD_{field.name.upper()}", field.default)
        for field in dataclasses.fields(Settings)
    }


def test_a_port_in_use_is_an_error(server):
    port = server.address.rpartition(":")[2]
    result = run_command("serve", "--listen", f"localhost:{port}", "--warm-workers", 0)
    assert result.returncode == 2
    assert result.stderr == (
        f"Error: Cannot listen on localhost:{port} (--listen): the port is already in use.\n"
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workers": 0}, "--workers must be from 1 to 1,024, not 0"),
        ({"heartbeat_seconds": float("nan")}, "--heartbeat-seconds must be"),
        ({"log_level": "loud"}, "--log-level must be one of"),
        ({"listen": "50051"}, "--listen must be HOST:PORT"),
        ({"data_dir": __file__}, "It is not a folder"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(StartupError, match=message), embedded_server(warm_workers=0, **settings):
        pass


def test_a_request_above_the_message_limit_is_refused():
    with (
        embedded_server(max_message_mb=1, warm_workers=0) as server,
        Client(server.address) as client,
        pytest.raises(ResourceExhaustedError, match="larger than max"),
    ):
        client.validate(Problem(time_zone="x" * (1 << 20)))


def test_health_fails_where_nothing_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = run_command("health", "--server", f"127.0.0.1:{unused.getsockname()[1]}")
    assert (result.returncode, result.stdout) == (1, "")
    assert "Cannot connect" in result.stderr
