"""A command that a message suggests must work as it stands, so it keeps the user's own login."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping

_SUGGESTED = re.compile(
    r"betz (?:arm|disarm|estop|fleet|watch|rollback|doctor)(?: --clear)?(?: --unit [\w.-]*\w)?"
    r"|betz push .+ --unit [\w.-]*\w"
)
_login: list[str] = []


def remember_login(options: Mapping[str, object]) -> None:
    """Note the options by which this run reaches its broker. Those that are None were not given."""
    _login[:] = [
        f"--{name.replace('_', '-')} {shlex.quote(str(value))}"
        for name, value in options.items()
        if value is not None
    ]


def with_login(message: str) -> str:
    """The message, with those options after each command in it that talks to a broker."""
    return _SUGGESTED.sub(lambda command: " ".join([command[0], *_login]), message)
