"""Keeps a process from outliving the one that started it."""

import os
import threading
import time
from collections.abc import Callable


def watch_parent(parent_pid: int, on_loss: Callable[[], object]) -> None:
    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.25)
        on_loss()

    threading.Thread(target=watch, daemon=True).start()
