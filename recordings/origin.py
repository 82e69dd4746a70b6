"""Whose a recording is and what it was for, where it lies in a profile that the console made."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

_ID = re.compile(r"[0-9a-f]{12}")
_MOST_BYTES = 2**24
_TASKS = {
    "coadaptive": "calibration of left and right hand",
    "imagery": "imagined movements",
    "states": "mental states",
    "flanker": "error potentials",
    "check_in": "check-in",
    "flicker": "lights",
    "switch": "switch",
    "screening": "screening of several inputs",
}


class Origin(NamedTuple):
    """`person` is the profile's id. What its files do not say is None."""

    person: str
    name: str | None
    task: str | None
    started: str | None

    @property
    def who(self) -> str:
        """The person, for a message."""
        return self.name or f"the profile {self.person}"


def _text_in(path: Path, key: str) -> str | None:
    try:
        with path.open("rb") as file:
            value: Any = json.loads(file.read(_MOST_BYTES))[key]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    return value if isinstance(value, str) else None


def origin_of(path: Path) -> Origin | None:
    """For `<person>/<sitting>/recording-001.bdf`, as `fetch` and the console's export leave it."""
    sitting = path.absolute().parent
    if not (_ID.fullmatch(sitting.name) and _ID.fullmatch(sitting.parent.name)):
        return None
    return Origin(
        sitting.parent.name,
        _text_in(sitting.parent / "profile.json", "name"),
        _TASKS.get(_text_in(sitting / "sitting.json", "kind") or ""),
        _text_in(sitting / "sitting.json", "started"),
    )
