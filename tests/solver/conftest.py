"""One fixture runs a test against both formulations."""

import pytest

from railthread.v1.options_pb2 import FORMULATION_PHASES, FORMULATION_ROUTES


@pytest.fixture(
    scope="session", params=[FORMULATION_ROUTES, FORMULATION_PHASES], ids=["routes", "phases"]
)
def formulation(request):
    return request.param
