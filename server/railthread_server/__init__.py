"""The railthread server, its solver and its command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from railthread_server.service.embedded import embedded_server
    from railthread_server.service.settings import StartupError

__all__ = ["StartupError", "embedded_server"]


def __getattr__(name: str) -> object:
    # Imported on first use, because every command and worker imports this package.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from railthread_server.service import embedded

    return getattr(embedded, name)
