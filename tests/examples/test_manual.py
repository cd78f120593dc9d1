"""Runs the snippets of the manual, in order, with its addresses swapped for test servers."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import COMMAND, ENVIRONMENT
from tests.client.secured import secured_server
from tests.problems import DATA

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("page", "language", "interpreter"),
    [("client.md", "python", [sys.executable]), ("command-line.md", "sh", ["sh", "-e"])],
)
def test_the_snippets_run(server, tmp_path, page, language, interpreter):
    snippets = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert snippets
    shutil.copy(DATA / "paper.json", tmp_path / "problem.json")
    with secured_server(tmp_path, warm_workers=0) as (secured, settings):
        files = {"ca.pem": "ca_cert", "client.pem": "client_cert", "client.key": "client_key"}
        for name, setting in files.items():
            shutil.copy(settings[setting], tmp_path / name)
        (tmp_path / "token.txt").write_text(settings["token"])
        addresses = {"50051": server.address, "50443": secured}
        script = re.sub(r"localhost:(\d+)", lambda match: addresses[match[1]], "\n".join(snippets))
        variables = {
            "PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.defpath}",
            "RAILTHREAD_SERVER": server.address,
            "RAILTHREAD_TOKEN": settings["token"],
        }
        result = subprocess.run(
            [*interpreter, "-c", script],
            cwd=tmp_path,
            env=ENVIRONMENT | variables,
            capture_output=True,
            text=True,
        )
    assert result.returncode == 0, result.stderr
