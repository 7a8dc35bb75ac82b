"""The tables of a scan or a search, and their keywords."""

import csv
import itertools
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core

Columns: TypeAlias = dict[str, NDArray[Any]]

_NAMES = {"image_1", "image_2", "image_3", "image_4", "name", "doubts", "target"}
_TEXTS = {"method", "warning", "image_types", "detectors", "analysis_file"}
_FLAGS = {"reliable", "false_alarm_is_bound", "subthreshold"}
# A table puts the apostrophe before a name that a spreadsheet would take for a formula.
_ESCAPED = ("'=", "'+", "'-", "'@")


def _column(name: str, cells: Sequence[str]) -> NDArray[Any]:
    if name in _NAMES:
        return np.array([cell[1:] if cell.startswith(_ESCAPED) else cell for cell in cells], dtype=str)
    if name in _TEXTS:
        return np.array(cells, dtype=str)
    if name in _FLAGS:
        return np.array([cell == "true" if cell else None for cell in cells], dtype=object)
    if name == "tier":
        return np.array([int(cell) for cell in cells], dtype=int)
    return np.array([float(cell or "nan") for cell in cells])


def read(path: pathlib.Path, most: int | None = None) -> Columns:
    """The columns of a table: all its rows, or the first `most`."""
    with path.open(newline="", encoding="utf-8") as file:
        reader = csv.reader(file)
        header, rows = next(reader), list(itertools.islice(reader, most))
    return {name: _column(name, [row[place] for row in rows]) for place, name in enumerate(header)}


def check_counts(counts: Mapping[str, int | None]) -> None:
    """Refuses a keyword that is negative."""
    for name, count in counts.items():
        if count is not None and count < 0:
            raise _core.Error(f"{name} is {count}, but must not be negative")
