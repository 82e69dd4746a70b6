"""The one error and the one warning that betz shows to its users."""

from __future__ import annotations

import difflib
import shlex
import sys
import warnings
from collections.abc import Iterable

_UNIT_EXTRAS = ("gpio", "lsl", "ros")
_ELSEWHERE = "A unit does not have it: do this on a workstation."


class BetzError(Exception):
    """Something the user can mend. The message names the cause and the fix."""


class BetzWarning(UserWarning):
    """Something doubtful in the user's data that does not stop the work."""


def warn(message: str) -> None:
    """Tell the user of something doubtful, as a `BetzWarning`."""
    warnings.warn(message, BetzWarning, stacklevel=2)


def missing_extra(need: str, extra: str) -> BetzError:
    """The error for a library that only an optional extra installs."""
    if sys.prefix.startswith("/opt/betz/"):
        on_a_unit = f"Run the installer again with --extra {extra}."
        return BetzError(f"{need}. {on_a_unit if extra in _UNIT_EXTRAS else _ELSEWHERE}")
    # pip takes the extra from the betz that is installed, wherever that came from.
    return BetzError(f"{need}. Run: {shlex.quote(sys.executable)} -m pip install 'betz[{extra}]'")


def unknown(what: str, name: str, known: Iterable[str]) -> BetzError:
    """The error for a name that is not in a table, with the nearest match and the table."""
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listing = ", ".join(names[:80]) + (", ..." if len(names) > 80 else "")
    return BetzError(f"Unknown {what} {name!r}.{hint} Choose from: {listing or '(none)'}.")


def describe(error: Exception) -> str:
    """Any error as one sentence for a person."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f': {error.filename}' if error.filename else ''}."
    return str(error) if isinstance(error, BetzError) else f"{type(error).__name__}: {error}."
