"""What `buf breaking` is to the protos: names and flags may be added, but none changed."""

import pytest
import typer.main

from tests.api.surface import command_promises, current, function_promises, released


def test_every_released_name_signature_and_flag_still_holds():
    assert released()
    assert sorted(released() - current()) == []


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a: 0, True),
        (lambda x, b=1: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_only_an_optional_addition_keeps_a_functions_promises(later, breaks):
    lost = set(function_promises("f", lambda a, b=1: 0)) - set(function_promises("f", later))
    assert bool(lost) == breaks


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda file, count="1", more="": 0, False),
        (lambda file, number="1": 0, True),
        (lambda file, count="2": 0, True),
        (lambda file, other, count="1": 0, True),
    ],
)
def test_only_an_optional_addition_keeps_a_commands_promises(later, breaks):
    def promises(function):
        app = typer.Typer()
        app.command()(function)
        return set(command_promises("c", typer.main.get_command(app)))

    assert bool(promises(lambda file, count="1": 0) - promises(later)) == breaks
