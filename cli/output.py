"""Results go to standard output; progress goes to standard error."""

from __future__ import annotations

import json
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from betz.cli.hints import with_login

Report = Callable[[float, float | None], None]
_SECONDS_BETWEEN_LINES = 15.0


def plain(text: object) -> str:
    """Text from files and brokers, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else "?" for c in str(text))


def note(text: str) -> None:
    print(plain(with_login(text)), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [list(map(plain, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def progress_bar(title: str) -> AbstractContextManager[Report]:
    """Gives the function that is told how many steps are done, and of how many."""
    return _bar(title) if sys.stderr.isatty() else _lines(title)


@contextmanager
def _bar(title: str) -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _lines(title: str) -> Iterator[Report]:
    """For a log or a pipe. Lines come by the clock, because one step may take minutes."""
    started, finished, steps = time.monotonic(), threading.Event(), "starting"

    def report(done: float, total: float | None) -> None:
        nonlocal steps
        steps = f"{done:g} of {total:g} steps done" if total else f"{done:g} steps done"

    def tell() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LINES):
            note(f"{title}: {steps}, after {time.monotonic() - started:.0f} s.")

    teller = threading.Thread(target=tell, daemon=True)
    teller.start()
    try:
        yield report
    finally:
        finished.set()
        teller.join()


def stop_signal(*more: str) -> threading.Event:
    """An event for a clean end, which SIGTERM, Ctrl-C and a closed terminal set, and `more`."""
    stop = threading.Event()
    others = [getattr(signal, own) for own in ("SIGHUP", "SIGQUIT", *more) if hasattr(signal, own)]
    heeded = [own for own in others if signal.getsignal(own) is not signal.SIG_IGN]  # as by nohup
    for number in (signal.SIGTERM, signal.SIGINT, *heeded):
        # From a thread: the handler may interrupt a `wait` that holds the event's own lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
