"""The one error and the one warning that betz shows to its users."""

from __future__ import annotations

import difflib
import shlex
import sys
import warnings
from collections.abc import Iterable
from itertools import accumulate

_LONGEST_NAME = 48
_UNIT_EXTRAS = ("lsl",)
_ELSEWHERE = "A unit does not have it: do this on a workstation."
_INSTALL_IT = "That has to be installed on the unit first."


def _joined(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)


class Problem(str):
    """What is wrong and how to mend it. As text, it is the `cause` and then the `fix`.

    A fix that needs a terminal has `in_console` too: what to do at the console, or "" for nothing.
    """

    cause: str
    fix: str
    in_console: str | None

    def __new__(cls, cause: str, fix: str = "", in_console: str | None = None) -> Problem:
        problem = super().__new__(cls, _joined(cause, fix))
        problem.cause = cause
        problem.fix = fix
        problem.in_console = in_console
        return problem

    def after(self, sentence: str) -> Problem:
        """The same, with a sentence before its cause."""
        return Problem(_joined(sentence, self.cause), self.fix, self.in_console)


def for_console(problem: str) -> str:
    """The text for someone with a tablet and no terminal."""
    if isinstance(problem, Problem) and problem.in_console is not None:
        return _joined(problem.cause, problem.in_console)
    return str(problem)


class _Told(Exception):
    def __init__(self, cause: object = "", *, fix: str = "", in_console: str | None = None) -> None:
        if isinstance(cause, Problem) and not fix:
            self.problem = cause
        else:
            self.problem = Problem(str(cause), fix, in_console)
        super().__init__(str(self.problem))

    @property
    def cause(self) -> str:
        """What is wrong."""
        return self.problem.cause

    @property
    def fix(self) -> str:
        """What to do about it, or "" if that is not known."""
        return self.problem.fix


class BetzError(_Told):
    """Something the user can mend. Its text is its `cause` and then its `fix`."""


class BetzWarning(_Told, UserWarning):
    """Something doubtful in the user's data that does not stop the work."""


def warn(cause: str, *, fix: str = "", in_console: str | None = None) -> None:
    """Tell the user of something doubtful, as a `BetzWarning`."""
    warnings.warn(BetzWarning(cause, fix=fix, in_console=in_console), stacklevel=2)


def missing_extra(need: str, extra: str) -> BetzError:
    """The error for a library that only an optional extra installs."""
    # pip takes the extra from the betz that is installed, wherever that came from.
    fix = f"Run: {shlex.quote(sys.executable)} -m pip install 'betz[{extra}]'"
    if sys.prefix.startswith("/opt/betz/"):
        fix = f"Run the installer again with --extra {extra}."
        if extra not in _UNIT_EXTRAS:
            fix = _ELSEWHERE
    return BetzError(f"{need}.", fix=fix, in_console=_INSTALL_IT)


def listed(names: Iterable[str], *, room: int = 240) -> str:
    """For a message: as many as fit into `room` characters, each cut short, and how many more."""
    short = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    n_fitting = sum(end <= room for end in accumulate(len(name) + 2 for name in short))
    more = f" and {len(short) - n_fitting} more" if n_fitting < len(short) else ""
    return ", ".join(short[:n_fitting]) + more


def unknown(what: str, name: str, known: Iterable[str], *, room: int = 1200) -> BetzError:
    """The error for a name that is not in a table, with the nearest match and the table."""
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1)
    hint = f"Did you mean {listed(near)!r}? " if near else ""
    listing = listed(names, room=room) or "(none)"
    return BetzError(f"Unknown {what} {name!r}.", fix=f"{hint}Choose from: {listing}.")


def describe(error: Exception) -> Problem:
    """Any error, for a person."""
    if isinstance(error, _Told):
        return error.problem
    if isinstance(error, OSError) and error.strerror:
        return Problem(f"{error.strerror}{f': {error.filename}' if error.filename else ''}.")
    return Problem(f"{type(error).__name__}: {error}.")
