"""Both clients behind one blocking face, so that each test holds for the two."""

import asyncio
import inspect

import pytest

import railthread


class BlockingTwin:
    def __init__(self, address, **settings):
        self._client = railthread.AsyncClient(address, **settings)
        self._runner = asyncio.Runner()

    def __enter__(self):
        self._runner.run(self._client.__aenter__())
        return self

    def __exit__(self, *exception):
        with self._runner:
            self._runner.run(self._client.__aexit__(*exception))

    def __getattr__(self, name):
        def call(*arguments, **settings):
            result = getattr(self._client, name)(*arguments, **settings)
            return self._iterate(result) if inspect.isasyncgen(result) else self._runner.run(result)

        return call

    def _iterate(self, items):
        async def take():
            return await anext(items, None)

        while (item := self._runner.run(take())) is not None:
            yield item


both_clients = pytest.mark.parametrize(
    "connect", [railthread.Client, BlockingTwin], ids=["sync", "asyncio"]
)
