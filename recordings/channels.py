"""Electrode names: matching them, and placing them on a head."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError

MOTOR_CHANNELS = ("FC5", "FC1", "FC2", "FC6", "C3", "Cz", "C4", "CP5", "CP1", "CP2", "CP6")
EARS = ("A1", "A2", "M1", "M2")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ROWS = {"N": 5, "FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(Z|10|[1-9])")
_AFFIXES = re.compile(r"^EEG[\s_:.-]+(?=[A-Z])|[\s_-]+REF$", re.IGNORECASE)
_REFERENCES = ("A1", "A2", "M1", "M2", "A12", "A1A2", "LE", "LM", "AV", "AVG", "CAR", "CMS")


def tidy(name: str) -> str:
    """A name as the 10-10 system spells it: `EEG fc5.-Ref` gives `FC5`. Others are kept."""
    bare = _AFFIXES.sub("", name.strip()).strip(". ")
    if match := _ELECTRODE.fullmatch(bare.upper().replace(".", "")):
        return match[0].replace("Z", "z").replace("FP", "Fp")
    return bare or name.strip()


@lru_cache(4096)
def _key(name: str) -> str:
    key = re.sub(r"[.\s]", "", tidy(name).upper())
    return _OLD_NAMES.get(key, key)


def is_electrode(name: str) -> bool:
    """Whether it names a place on the head, with or without a reference after a hyphen."""
    return bool(_ELECTRODE.fullmatch(_key(tidy(name).partition("-")[0])))


def without_reference(names: Sequence[str]) -> list[str]:
    """`C3-Pz` and `C4-Pz` give `C3` and `C4`. Names with different references are bipolar pairs."""
    parts = [tidy(name).rpartition("-") for name in names]
    references = {_key(reference) for own, _, reference in parts if own}
    if len(references) != 1:
        return list(names)
    (reference,) = references
    if not (reference in _REFERENCES or _ELECTRODE.fullmatch(reference)):
        return list(names)
    return [tidy(own) if own else name for name, (own, _, _) in zip(names, parts, strict=True)]


def _rows(present: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """A shared reference may be on either side: earlier models kept it in their names."""
    index: dict[str, int] = {}
    for spelling in (present, without_reference(present) if len(present) > 1 else ()):
        for row, name in enumerate(spelling):
            index.setdefault(_key(name), row)
    rows = []
    for name, bare in zip(wanted, without_reference(wanted), strict=True):
        is_a_pair = _key(name.rpartition("-")[2]) in index
        rows.append(index.get(_key(name), None if is_a_pair else index.get(_key(bare))))
    return rows


def has(present: Sequence[str], wanted: Sequence[str]) -> bool:
    return None not in _rows(present, wanted)


def find(present: Sequence[str], wanted: Sequence[str], *, source: str, fix: str) -> list[int]:
    """Where each wanted channel is. A missing one is an error that lists those present."""
    found = _rows(present, wanted)
    if missing := [name for name, row in zip(wanted, found, strict=True) if row is None]:
        raise BetzError(
            f"{source} has no channel {', '.join(missing)}. It has: {', '.join(present)}.",
            fix=fix,
            in_console="Name the electrodes under Set-up, or calibrate again with these.",
        )
    rows = [row for row in found if row is not None]
    if twice := [name for name, row in zip(wanted, rows, strict=True) if rows.count(row) > 1]:
        raise BetzError(f"The channel {twice[0]} is listed twice.", fix="List each channel once.")
    return rows


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Tidy names, with `-2`, `-3` and so on after those that repeat."""
    seen: Counter[str] = Counter()
    out = []
    for name, default in zip(names, numbered(len(names)), strict=True):
        name = tidy(name) or default
        seen[_key(name)] += 1
        count = seen[_key(name)]
        out.append(name if count == 1 else f"{name}-{count}")
    return tuple(out)


def numbered(n: int) -> tuple[str, ...]:
    """Names for inputs whose electrodes only the user knows."""
    return tuple(f"ch{i + 1}" for i in range(n))


def name_inputs(names: Sequence[str], n_inputs: int, source: str) -> dict[int, str]:
    """The user's electrode for each input in order. An empty name or `-` skips an input."""
    if len(names) > n_inputs:
        raise BetzError(
            f"{len(names)} electrode names were given, but {source} has {n_inputs} inputs.",
            fix="Give one name an input, in order.",
        )
    named = {i: tidy(name) for i, name in enumerate(names) if name.strip() not in ("", "-")}
    if not named:
        raise BetzError(f"Every input of {source} was skipped.", fix="Name at least one electrode.")
    find(list(named.values()), list(named.values()), source=source, fix="")
    return named


def grid_positions(names: Sequence[str]) -> Array:
    """`(n, 2)` steps right of and in front of Cz on the 10-10 grid; NaN for other names."""
    out = np.full((len(names), 2), np.nan)
    for i, name in enumerate(names):
        if match := _ELECTRODE.fullmatch(_key(name)):
            number = 0 if match[2] == "Z" else int(match[2])
            out[i] = (number + 1) // 2 * (-1 if number % 2 else 1), _ROWS[match[1]]
    return out


def head_positions(names: Sequence[str]) -> Array:
    """`(n, 2)` places seen from above, nose up, with the Fpz-T8-Oz ring at radius 0.8."""
    out = grid_positions(names)
    for i, (column, row) in enumerate(out):
        if math.isnan(row):
            continue
        if abs(row) >= 4:
            angle, radius = math.radians(18 * column), abs(row) / 5
            out[i] = radius * math.sin(angle), math.copysign(radius * math.cos(angle), row)
        else:  # each row bends from the midline to its own place on the ring
            angle, share = math.radians(18 * row), column / 4
            y = row / 5 + share**2 * (0.8 * math.sin(angle) - row / 5)
            out[i] = share * 0.8 * math.cos(angle), y
    return out


def at_the_back(names: Sequence[str]) -> list[str]:
    """The channels that are known to be in the PO row or behind it."""
    rows = grid_positions(names)[:, 1]
    return [name for name, row in zip(names, rows, strict=True) if row <= -3]


def occipital(names: Sequence[str]) -> list[str]:
    """Those over the back of the head where there are two or more, and otherwise all."""
    behind = at_the_back(names)
    return behind if len(behind) > 1 else list(names)


def sensorimotor(names: Sequence[str]) -> list[str]:
    """The channels of the FC, C and CP rows, from 5 to 6."""
    near = np.abs(grid_positions(names)) <= (3, 1)
    return [name for name, keep in zip(names, near, strict=True) if keep.all()]
