"""The README's commands and script work as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.cli.running import COMMAND, ENVIRONMENT, run

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"


def test_the_snippets_solve_the_example(server, tmp_path):
    text = README.read_text("utf-8").replace("localhost:50051", server.address)
    path = f"{Path(COMMAND).parent}{os.pathsep}{os.defpath}"
    outputs = []
    for language, interpreter in ("sh", ["sh", "-e"]), ("python", [sys.executable]):
        [snippet] = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
        result = subprocess.run(
            [*interpreter, "-c", snippet],
            cwd=tmp_path,
            env=ENVIRONMENT | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, result.stderr
        outputs.append(result.stdout)
    [cost] = re.findall(r"Optimal: 3 of 3 trains scheduled at a cost of (\d+)\.", outputs[0])
    assert outputs[1].endswith(f"cost {cost}.0\n")
    assert (tmp_path / "timetable.html").exists()


def test_the_line_of_the_picture_is_solved_without_a_warning(server, tmp_path, monkeypatch):
    [command] = re.findall(r"^railthread (solve examples/.*)", README.read_text("utf-8"), re.M)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    result = run(*command.split(), "--quiet", RAILTHREAD_SERVER=server.address)
    assert result.stdout.endswith("Optimal: 6 of 6 trains scheduled at a cost of 565.\n")
    assert (result.stderr, Path("timetable.html").exists()) == ("", True)
