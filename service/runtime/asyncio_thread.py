"""An asyncio loop on a thread of its own, for the embedded broker and the console."""

from __future__ import annotations

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger(__name__)


async def _cancel_the_rest() -> None:
    await asyncio.sleep(0)  # connections that were just ended close their sockets
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)


@contextmanager
def event_loop(name: str) -> Iterator[Callable[[Coroutine[Any, Any, Any]], Any]]:
    """Yields a function that runs a coroutine there and returns its result."""
    loop = asyncio.new_event_loop()
    # Peers that hang up are no news.
    loop.set_exception_handler(lambda _, context: log.debug("%s: %s", name, context["message"]))
    thread = threading.Thread(target=loop.run_forever, name=f"betz-{name}", daemon=True)
    thread.start()

    def run(coroutine: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    try:
        yield run
    finally:
        run(_cancel_the_rest())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
