"""What the server asks of workers, wherever they are."""

from collections.abc import Callable
from typing import Any, Protocol

OnMessage = Callable[[Any], None]


class WorkerLost(Exception):
    """A worker died during a task. Another may well succeed."""


class Workers(Protocol):
    async def run(self, task: str, *arguments: object, on_message: OnMessage | None = None) -> Any:
        """Call `task`, a "module.function" of service.tasks, in a worker and return its result.

        With `on_message` the function also gets `send=`, and whatever it sends arrives there.
        Cancelling stops the task. Raises CallFailure or WorkerLost.
        """

    async def close(self) -> None:
        """Stop every task."""
