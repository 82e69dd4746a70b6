"""Numbers and times as people and spreadsheets spell them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError

_MISSING = ("", "n/a", "na", "#n/a", "null", "none", "-")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?", re.IGNORECASE)
_MINUTES = re.compile(r"\s*(\d{1,2}):(\d\d[.,]\d+)\s*")  # as a spreadsheet shows and saves a time
_TO_THE_MINUTE = re.compile(r"\s*\d+[-/.]\d+[-/.]\d+ \d{1,2}:\d\d( ?[ap]m)?\s*", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'\u2019](?=\d{3})")


def _bare(cell: str) -> str:
    if cell.isascii() and " " not in cell and "'" not in cell:  # nearly all, and far quicker
        return cell.strip()
    return _SPACED.sub("", cell.strip().lstrip("'").replace("\u2212", "-"))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_bare(cell)))


def decimal_marks(columns: Sequence[Sequence[str]]) -> list[str]:
    """Whether each column's numbers use `.` or `,` as their decimal mark.

    `1,234` could be either, so a column with nothing plainer follows the other columns.
    """
    sure, possible = [Counter[str]() for _ in columns], Counter[str]()
    for cells, own in zip(columns, sure, strict=True):
        for cell in map(_bare, filter(is_number, cells)):
            mark = max(".,", key=cell.rfind)
            if cell.count(mark) == 1:
                (possible if _GROUPED[mark].fullmatch(cell) else own)[mark] += 1
    marks = [max(".,", key=own.__getitem__) if own else None for own in sure]
    usual = max(".,", key=lambda mark: (marks.count(mark), possible[mark]))
    return [mark or usual for mark in marks]


def to_number(cell: str, mark: str) -> float:
    """Raises ValueError for anything that is not plainly a number or plainly missing."""
    cell = _bare(cell)
    if cell.lower() in _MISSING:
        return math.nan
    other = "," if mark == "." else "."
    whole, _, fraction = cell.partition(mark)
    if other in cell:
        if other in fraction or not _GROUPED[other].fullmatch(whole):
            raise ValueError(cell)
        cell = cell.replace(other, "")
    return float(cell.replace(mark, "."))


def to_seconds(cells: Sequence[str]) -> Array:
    """Seconds from times of day, past midnight too. Dates are ambiguous, so they are not read."""
    if cells and _MINUTES.fullmatch(cells[0]):
        found = (_MINUTES.fullmatch(cell) for cell in cells)
        within = [int(m[1]) * 60 + float(m[2].replace(",", ".")) if m else np.nan for m in found]
        return _unwrapped(np.array(within), 3600)
    if cells and _TO_THE_MINUTE.fullmatch(cells[0]):
        turns = [i for i in range(1, len(cells)) if cells[i] != cells[i - 1]]
        step = 60 / np.median(np.diff(turns)) if len(turns) > 1 else np.nan
        return np.arange(len(cells)) * step
    seconds, has_clock = np.full(len(cells), np.nan), any(map(_CLOCK.search, cells[:5]))
    for i, cell in enumerate(cells):
        if clock := _CLOCK.search(cell):
            hour = int(clock[1])
            hour = hour % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else hour
            seconds[i] = hour * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        elif cell.strip() and has_clock:
            raise BetzError(
                f"The time column holds {cell[:30]!r}, which is no time.", fix="Delete that row."
            )
    return _unwrapped(seconds, 86_400)


def _unwrapped(seconds: Array, period: float) -> Array:
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=period)
    return seconds
