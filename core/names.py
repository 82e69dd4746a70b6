"""The names of classes and commands. They reach microcontrollers, so they are short and plain."""

from __future__ import annotations

REST, STOP = "rest", "stop"
MOVEMENTS = ("left", "right", "fists", "feet")  # those that a screening tries
MAX_NAME_BYTES = 31


def check_name(name: str) -> str:
    """The name, if a device can receive it unescaped. Otherwise `ValueError`."""
    plain = name.isprintable() and name == name.strip() and not set(name) & set('"\\')
    if not (plain and 0 < len(name.encode()) <= MAX_NAME_BYTES):
        raise ValueError(
            f"{name[:40]!r} must be 1 to {MAX_NAME_BYTES} bytes of printable text, "
            "with no quote or backslash"
        )
    return name
