"""Messages for someone with a tablet and no terminal."""

from __future__ import annotations

import re
from typing import Any

_CLAUSE = re.compile(r"(?<=[.;])\s+")
_FOR_A_TERMINAL = re.compile(
    r"(?<![\w-])--[a-z]|\bbetz (?:arm|doctor|estop|fleet|inspect|train)\b|\bpip install\b"
)
_RECORD_AGAIN = "Check the electrodes on the Monitor page, and record again."
# What to say in place of a clause that names one of these.
_INSTEAD = {
    "--inputs": "Name the electrodes under Set-up, or calibrate again with these.",
    "--serial-port": "Choose its port under Set-up.",
    "--board-option": "Give that under Set-up, among the board's details.",
    "--broker": "Check that it is running.",
    "--false-per-min": "Record again, with more rest.",
    "--init": "Record it again.",
    "--units": _RECORD_AGAIN,
    "--set": "Record more cues.",
    "betz inspect": _RECORD_AGAIN,
    "betz train": "Calibrate again.",
    "pip install": "That has to be installed on the unit first.",
    "--extra": "That has to be installed on the unit first.",
}
_TEXTS = ("problem", "verdict", "text")  # the keys of a sitting that hold messages


def for_console(message: str) -> str:
    """The message, with its advice about options and commands put as what the console can do."""
    clauses: list[str] = []
    for clause in _CLAUSE.split(message):
        if _FOR_A_TERMINAL.search(clause):
            clause = next((text for key, text in _INSTEAD.items() if key in clause), "")
            if clauses and clauses[-1].endswith(";"):
                clauses[-1] = clauses[-1][:-1] + "."
        if clause and clause not in clauses:
            clauses.append(clause)
    return " ".join(clauses) or "That did not work. The unit's log says more."


def with_console_words(value: Any) -> Any:
    """A sitting's summary, with `for_console` applied to each message in it."""
    if isinstance(value, list):
        return [with_console_words(item) for item in value]
    if not isinstance(value, dict):
        return value
    changed = {key: with_console_words(item) for key, item in value.items()}
    changed |= {key: for_console(value[key]) for key in _TEXTS if isinstance(value.get(key), str)}
    if "warnings" in value:
        changed["warnings"] = [for_console(text) for text in value["warnings"]]
    return changed
