"""The worker processes of a sweep, which end when the sweep does."""

import os
import time
from contextlib import suppress
from threading import Thread

import psutil


def end_with(sweep: int) -> None:
    """End this process once the process with the id `sweep` has gone, even if that was killed.

    A worker that went on would keep its job's folder locked against `resume`. It can stop at any
    moment, because its checkpoint is always whole.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(sweep)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    Thread(target=watch, daemon=True).start()
