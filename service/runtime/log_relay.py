"""Logging that cannot hold up the decoding loop."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from betz.service.runtime.worker import Worker


class _Relay(logging.Handler):
    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker

    def emit(self, record: logging.LogRecord) -> None:
        def pass_on() -> None:
            with suppress(Exception):
                logging.getLogger().handle(record)

        self._worker.submit(pass_on)


@contextmanager
def relayed_logs() -> Iterator[None]:
    """Send betz's log through a thread: a full pipe or a slow journal must not stop the loop."""
    logger = logging.getLogger("betz")
    if not logger.propagate:  # another service in this process has done it
        yield
        return
    worker = Worker("log", room=256)
    logger.addHandler(relay := _Relay(worker))
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(relay)
        logger.propagate = True
        worker.close(1)
