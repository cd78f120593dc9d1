"""Runs the snippets of docs/report.md."""

import re
from contextlib import nullcontext
from pathlib import Path

import pytest

from tests.cli.running import run_snippets

MANUAL = (Path(__file__).parents[2] / "docs" / "report.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands_write_the_report_of_the_solved_example(server):
    run_snippets(MANUAL, server)
    assert '"servedPriority":62' in Path("plan.html").read_text("utf-8")


def test_the_python_snippet_does_too(server, monkeypatch):
    # The tests' server is an embedded one, and has its solver loaded.
    monkeypatch.setattr("railthread_server.embedded_server", lambda: nullcontext(server))
    [snippet] = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
    exec(snippet, {})
    assert '"servedPriority":62' in Path("example.html").read_text("utf-8")
