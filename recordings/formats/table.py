"""A table of text, however it was saved: the one place that finds its header and its cells."""

from __future__ import annotations

import csv
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import IO

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError, warn
from betz.core.files.reading import decode_stream
from betz.recordings.formats.cells import decimal_marks, is_number, to_number
from betz.recordings.formats.options import check_size, microvolts_in

_SAMPLE_LINES = 400
_MAX_LINE = 100_000
_BATCH = 2048
_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]?\s*$))")  # but not a spreadsheet's #N/A


def column_key(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold()).strip()


class Table:
    """Looks at the first lines when made, and reads the rest in `read`.

    `title` holds the lines above the header, `header` is empty where there is none, and
    `sample` holds the first rows. A row is data when `min_numeric` of its cells are numbers.
    """

    def __init__(
        self, name: str, opener: Callable[[], IO[bytes]], *, min_numeric: float = 0.5
    ) -> None:
        self.name, self._open, self._min_numeric = name, opener, min_numeric
        with opener() as binary, decode_stream(binary) as text:
            lines = list(islice(self._lines(text), _SAMPLE_LINES))
        if any("\0" in line for line in lines[:3]):
            raise BetzError(f"{name} is neither a table of text nor a format that betz reads.")
        self._delimiter = max("\t;,| ", key=lambda mark: self._fit(lines, mark))
        rows = [next(self._split([line], self._delimiter), []) for line in lines]
        self._first = self._first_data_row(rows)
        self.title, self.header, self.units = lines, list[str](), list[str]()
        self.sample = [row for row in rows[self._first :] if self._is_data(row)]
        self.width = Counter(map(len, self.sample)).most_common(1)[0][0] if self.sample else 0
        self.n_cells = self.width
        while self.width and not self.cells(self.width - 1):  # a separator ends each line
            self.width -= 1
        self._find_header(lines, rows)
        check_size(name, self.width - 64, 0)  # a few columns are no channels
        widest = max([len(self.header), *map(len, self.sample)])
        self.marks = dict(enumerate(decimal_marks([self.cells(i)[:150] for i in range(widest)])))

    def _lines(self, text: IO[str]) -> Iterator[str]:
        while line := text.readline(_MAX_LINE):
            if len(line) == _MAX_LINE:
                raise BetzError(
                    f"{self.name} has a line of over {_MAX_LINE:,} characters. "
                    "A table needs one column a channel and one row a sample."
                )
            yield line.rstrip("\x1a\0").lstrip("\ufeff")

    @staticmethod
    def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
        if delimiter == " ":
            return (line.split() for line in lines)
        # A line at a time, or one stray quote would swallow all the rows after it.
        return (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for line in lines
        )

    def _is_data(self, row: Sequence[str]) -> bool:
        filled = [cell for cell in row[:64] if cell.strip()]
        if not filled or _COMMENT.match(filled[0]):
            return False
        return sum(map(is_number, filled)) >= self._min_numeric * len(filled)

    def _fit(self, lines: Sequence[str], delimiter: str) -> float:
        """How much of the text this delimiter turns into rows of data of one width."""
        tail = [line for line in lines if line.strip()][-60:]
        rows = [next(self._split([line], delimiter), []) for line in tail]
        widths = Counter(len(row) for row in rows if len(row) > 1 and self._is_data(row))
        count = max(widths.values(), default=0)
        # Decimal commas split evenly too, and so do the spaces after commas.
        return count * {"\t": 1.5, ";": 1.5, "|": 1.5, ",": 1.0, " ": 0.5}[delimiter]

    def _first_data_row(self, rows: Sequence[list[str]]) -> int:
        filled = {i: sum(map(bool, row)) for i, row in enumerate(rows) if self._is_data(row)}
        usual = np.median(list(filled.values())) if filled else 0
        first = next((i for i, n in filled.items() if n > usual / 2), len(rows))
        # A row with no label can lead, but a title with a year in it must not.
        words = [i for i in range(first, min(first + 12, len(rows))) if i not in filled]
        heads = [i for i in words if sum(map(bool, rows[i])) >= usual > 1]
        if heads and not any(map(is_number, rows[heads[0]])) and heads[0] - first <= 2:
            first = next((i for i in filled if i > heads[0]), len(rows))
        cells = [cell.strip() for cell in rows[first] if cell.strip()] if first < len(rows) else []
        numbered = any(cells == [str(n + k) for n in range(len(cells))] for k in (0, 1))
        named = any(sum(map(bool, row)) >= usual for row in rows[:first])
        return first + (numbered and len(cells) > 2 and not named)

    def _find_header(self, lines: list[str], rows: list[list[str]]) -> None:
        above = [i for i in range(self._first) if any(cell.strip() for cell in rows[i])]
        self.title = [lines[i] for i in above]
        filled = max((sum(map(bool, row)) for row in self.sample[:5]), default=2)
        for i in reversed(above):
            cells = [cell.strip().lstrip("%# ") for cell in rows[i]]
            named = list(filter(None, cells))
            if sum(microvolts_in(cell.strip("()[]")) is not None for cell in named) > filled / 2:
                self.units = [cell.strip("()[]") for cell in cells]
            elif len(named) > filled / 2 and not all(re.fullmatch(r"[-=:\d]+", c) for c in named):
                self.header, self.title = cells, [lines[k] for k in above if k < i]
                return

    def column(self, *names: str) -> int | None:
        """The first column with one of these names, whatever its case or punctuation."""
        keys = [column_key(cell) for cell in self.header]
        return next((keys.index(key) for key in map(column_key, names) if key in keys), None)

    def cells(self, column: int) -> list[str]:
        """The filled cells of a column in the first rows."""
        return [cell for row in self.sample if column < len(row) and (cell := row[column].strip())]

    def is_numeric(self, column: int) -> bool:
        cells = self.cells(column)
        return sum(map(is_number, cells)) > len(cells) / 2

    def read(
        self, numeric: Sequence[int], text: Sequence[int] = (), *, n_signals: int | None = None
    ) -> tuple[Array, list[list[str]]]:
        """Numbers `(n_numeric, n_rows)` and a list for each text column.

        The first `n_signals` numeric columns are the channels.
        """
        blocks: list[Array] = []
        texts: list[list[str]] = [[] for _ in text]
        rows = self._rows(max(numeric) + 1, numeric[:n_signals])
        while batch := list(islice(rows, _BATCH)):
            check_size(self.name, n_signals or len(numeric), _BATCH * len(blocks))
            blocks.append(self._numbers(batch, numeric).T)
            for column, cells in zip(text, texts, strict=True):
                cells += [sys.intern(r[column]) if column < len(r) else "" for _, r in batch]
        return np.hstack(blocks or [np.empty((len(numeric), 0))]), texts

    def _rows(self, needed: int, signals: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """Numbered rows. Each waits for the next, since only the last may be cut off."""
        most, held, last_line = max(self.width, len(self.header)), None, "\n"

        def remembering(lines: Iterable[str]) -> Iterator[str]:
            nonlocal last_line
            for last_line in lines:  # noqa: UP028
                yield last_line

        with self._open() as binary, decode_stream(binary) as text:
            lines = remembering(islice(self._lines(text), self._first, None))
            for number, row in enumerate(self._split(lines, self._delimiter), self._first + 1):
                if not any(map(str.strip, row)) or _COMMENT.match(row[0]):
                    continue
                if len(row) < needed and not any(row[i].strip() for i in signals if i < len(row)):
                    continue  # a note
                if held and (len(held[1]) < needed or any(map(str.strip, held[1][most:]))):
                    raise BetzError(
                        f"Line {held[0]} of {self.name} has {len(held[1])} cells where the others "
                        f"have {self.width}. Mend or delete that line."
                    )
                if held:
                    yield held
                held = number, row
        if held and self._is_cut(held[1], needed, ended=last_line.endswith("\n")):
            warn(f"The last row of {self.name} is cut off, and was left out.")
        elif held:
            yield held

    def _is_cut(self, row: Sequence[str], needed: int, *, ended: bool) -> bool:
        if len(row) < needed or (len(row) < self.width and not ended):
            return True
        mark = self.marks.get(len(row) - 1, ".")
        decimals = {len(cell.partition(mark)[2]) for cell in self.cells(len(row) - 1)[:-1]}
        own = len(row[-1].strip().partition(mark)[2])
        broken = len(row) == needed and not is_number(row[-1])
        return not ended and (broken or (len(decimals) == 1 and own < min(decimals)))

    def _numbers(self, batch: Sequence[tuple[int, list[str]]], columns: Sequence[int]) -> Array:
        if all(self.marks[i] == "." for i in columns):
            try:
                return np.array([[row[i] for i in columns] for _, row in batch], dtype=float)
            except ValueError:
                pass
        out = np.empty((len(batch), len(columns)))
        for k, (number, row) in enumerate(batch):
            for j, i in enumerate(columns):
                try:
                    out[k, j] = to_number(row[i], self.marks[i])
                except ValueError:
                    raise BetzError(
                        f"Line {number} of {self.name} has {row[i][:30]!r} in column {i + 1}, "
                        f"where a number like 12{self.marks[i]}5 belongs. Mend or delete that line."
                    ) from None
        return out
