"""Runs the snippets of docs/report.md."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.running import COMMAND, ENVIRONMENT

MANUAL = Path(__file__).parents[2] / "docs" / "report.md"


@pytest.mark.parametrize(
    ("language", "interpreter"), [("sh", ["sh", "-e"]), ("python", [sys.executable])]
)
def test_each_snippet_writes_the_report_of_the_solved_example(tmp_path, language, interpreter):
    [snippet] = re.findall(rf"```{language}\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    search_path = {"PATH": f"{Path(COMMAND).parent}{os.pathsep}{os.defpath}"}
    subprocess.run(
        [*interpreter, "-c", snippet], cwd=tmp_path, env=ENVIRONMENT | search_path, check=True
    )
    [page] = tmp_path.glob("*.html")
    assert '"servedPriority":62' in page.read_text("utf-8")
