import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import ENVIRONMENT
from tests.client.relay import faulty_link
from tests.client.secured import secured_server
from tests.problems import DATA, stored

ROOT = Path(__file__).parents[2]


def test_the_first_script_prints_a_line_a_train(server):
    script = ROOT / "examples/first_timetable.py"
    command = [sys.executable, script, server.address, DATA / "paper.json"]
    assert subprocess.check_output(command, text=True).count(" leaves at 2026-") == 62


@pytest.fixture(scope="module")
def watch(tmp_path_factory):
    """Runs the Node watcher in a folder that holds nothing else but the protos."""
    if not (shutil.which("node") and shutil.which("npm")):
        pytest.skip("The Node watcher needs node and npm on PATH")
    folder = tmp_path_factory.mktemp("node")
    for part in ("proto", "examples/node-watcher"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("node_modules"))
    watcher = folder / "examples/node-watcher"
    install = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", "--ignore-scripts"]
    subprocess.run(install, cwd=watcher, check=True, timeout=300)

    def watch(*arguments, **variables):
        return subprocess.run(
            ["node", watcher / "watch.js", *arguments],
            env=ENVIRONMENT | variables,
            capture_output=True,
            text=True,
            timeout=120,
        )

    return watch


def test_the_node_watcher_prints_each_event_once_over_a_link_that_drops(watch, server, client):
    job = client.submit_job(stored("paper.json"))
    with faulty_link(server.address, after_bytes=9_000, drops=2) as link:
        result = watch(link, job.id)
    assert result.returncode == 0, result.stderr
    assert "trying again" in result.stderr
    lines = result.stdout.splitlines()
    last = client.get_job(job.id).last_sequence
    assert [int(line.split()[0]) for line in lines] == list(range(1, last + 1))
    assert sum(" group " in line for line in lines) == 11
    assert lines[-1] == f"{last} finished: STATUS_OPTIMAL, 62 of 62 trains, cost 18105.0"


def test_the_node_watcher_passes_mutual_tls_and_needs_the_token(watch, tmp_path):
    with secured_server(tmp_path, warm_workers=0) as (address, settings):
        variables = {f"RAILTHREAD_{name.upper()}": str(value) for name, value in settings.items()}
        let_in = watch(address, "no-such-job", **variables)
        refused = watch(address, "no-such-job", **variables | {"RAILTHREAD_TOKEN": "another"})
    assert "NOT_FOUND" in let_in.stderr
    assert "UNAUTHENTICATED" in refused.stderr
    assert refused.returncode == 1
