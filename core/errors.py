"""The one error and the one warning that betz shows to its users."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable


class BetzError(Exception):
    """Something the user can mend. The message names the cause and the fix."""


class BetzWarning(UserWarning):
    """Something doubtful in the user's data that does not stop the work."""


def warn(message: str) -> None:
    """Tell the user of something doubtful, as a `BetzWarning`."""
    warnings.warn(message, BetzWarning, stacklevel=2)


def missing_extra(need: str, extra: str) -> BetzError:
    """The error for a library that only an optional extra installs."""
    return BetzError(f"{need}. In a clone of betz, run: pip install '.[{extra}]'")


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
