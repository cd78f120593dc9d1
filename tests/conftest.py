"""Fixtures for every test that needs a server."""

import pytest

import railthread
from railthread_server import embedded_server


@pytest.fixture(scope="session")
def server():
    """A server on loopback with real workers, shared by all tests. It has `.address`."""
    with embedded_server(log_level="error") as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with railthread.Client(server.address) as connected:
        yield connected
