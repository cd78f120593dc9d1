"""Ways to run the command."""

import os
import re
import shlex
import sys
from pathlib import Path

from typer.testing import CliRunner

from railthread import save_problem
from railthread_server.cli.main import app

COMMAND = str(Path(sys.executable).with_name("railthread"))
# Settings of whoever runs the tests must not send them to another server.
NO_SETTINGS = {name: None for name in os.environ if name.startswith("RAILTHREAD_")}
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in NO_SETTINGS}


def run(*arguments, **variables):
    """Run it in this process. The result has `exit_code`, `stdout` and `stderr`."""
    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(app, words, env=NO_SETTINGS | variables, catch_exceptions=False)


def run_snippets(page, server):
    """Run each line of a manual page's shell snippets in this process, against the server."""
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    assert lines
    for line in lines:
        command, *arguments = shlex.split(line)
        result = run(*arguments, RAILTHREAD_SERVER=server.address)
        assert (command, result.exit_code) == ("railthread", 0), result.stderr


def saved(problem, folder):
    save_problem(problem, path := folder / "problem.json")
    return path


def rows(output):
    """Its lines with single spaces between words."""
    return [" ".join(line.split()) for line in output.splitlines()]
