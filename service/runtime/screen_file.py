"""`screen.json`: which browser is the wearer's screen."""

from __future__ import annotations

import logging
import threading
from contextlib import suppress
from pathlib import Path

from pydantic import Field, ValidationError

from betz.core.errors import BetzError
from betz.core.files.writing import write_atomically
from betz.core.spec import Spec

log = logging.getLogger(__name__)


class _Stored(Spec):
    version: int = Field(default=1, le=1)
    browser: str | None = None


class ScreenFile:
    """One that cannot be read or written costs only a tap: the screen is then chosen again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._writing = threading.Lock()
        try:
            self.browser = _Stored.model_validate_json(path.read_bytes()).browser
        except (OSError, ValidationError):
            self.browser = None

    def store(self, browser: str | None) -> None:
        """Start writing it, on a thread of its own."""
        if browser != self.browser:
            self.browser = browser
            threading.Thread(target=self._write, name="betz-screen").start()

    def _write(self) -> None:
        try:
            with self._writing:
                content = _Stored(browser=self.browser).model_dump_json()
                write_atomically(self._path, content, mode=0o600)
        except BetzError as error:
            log.warning("The wearer's screen will not be remembered. %s", error)
            with suppress(OSError):  # nor must the one before it be
                self._path.unlink()
