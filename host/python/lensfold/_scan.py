"""Every pair of a catalogue."""

import csv
import itertools
import json
import pathlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._doubts import warn
from ._inputs import Path

Columns: TypeAlias = dict[str, NDArray[Any]]

_NAMES = {"image_1", "image_2", "image_3", "image_4", "name", "doubts"}
_TEXTS = {"method", "warning", "image_types", "detectors"}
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


def _read(path: pathlib.Path, most: int | None = None) -> Columns:
    with path.open(newline="", encoding="utf-8") as file:
        reader = csv.reader(file)
        header, rows = next(reader), list(itertools.islice(reader, most))
    return {name: _column(name, [row[place] for row in rows]) for place, name in enumerate(header)}


@dataclass(frozen=True)
class ScanResult:
    """A finished scan. It prints as the command's summary.

    Each table is a dictionary of arrays, which `pandas.DataFrame` accepts, and is read from the folder
    when it is asked for. An empty cell is NaN among numbers, and `None` among truth values.
    """

    folder: pathlib.Path
    """Where its files are."""
    summary: dict[str, Any] = field(repr=False)
    """The contents of `scan.json`."""
    _text: str = field(repr=False)

    def pairs(self, most: int | None = None) -> Columns:
        """The columns of `pairs.csv`, best first: all its rows, or the first `most`."""
        return _read(self.folder / "pairs.csv", most)

    def events(self) -> Columns:
        """The columns of `events.csv`: in the catalogue's order, or by their Bayes factor for a lens."""
        return _read(self.folder / "events.csv")

    def sets(self) -> Columns:
        """The columns of `sets.csv`: the triples and quadruples."""
        return _read(self.folder / "sets.csv")

    def background(self) -> Columns | None:
        """The columns of `background.csv`; `None` if the scan has no background."""
        return None if self.summary["background"] is None else _read(self.folder / "background.csv")

    def __str__(self) -> str:
        return self._text


def scan(
    file: Path,
    out: Path,
    *,
    cut: float | None = None,
    first_pass: int | None = None,
    converge: int | None = None,
    also: Path | None = None,
    joint: int | None = None,
    sets: int | None = None,
    turns: int | None = None,
    background: int | None = None,
    list: Literal["all", "survivors"] = "all",
    seed: int | None = None,
    target_error: float | None = None,
    samples: int | None = None,
    threads: int | None = None,
    progress: Callable[[str, int, int], object] | None = None,
) -> ScanResult:
    """Tests every pair of the catalogue in a `file`, and writes the files of `lensfold scan` into `out`.

    The keywords are that command's flags, and have its defaults. `progress(stage, done, total)` is called
    up to twenty times a second. Ctrl-C, or an exception in `progress`, stops the scan, and the same call
    resumes it. An event that cannot be read is left out with a warning.
    """
    counts = {
        "first_pass": first_pass,
        "converge": converge,
        "joint": joint,
        "sets": sets,
        "turns": turns,
        "background": background,
        "seed": seed,
        "samples": samples,
        "threads": threads,
    }
    for name, count in counts.items():
        if count is not None and count < 0:
            raise _core.Error(f"{name} is {count}, but must not be negative")
    flags = {"cut": cut, "also": also, "list": list, "target_error": target_error, **counts}
    folder = pathlib.Path(out).absolute()
    text = _core.scan(file, out, flags, progress)
    summary = json.loads((folder / "scan.json").read_text(encoding="utf-8"))
    warn(summary["warnings"])
    return ScanResult(folder, summary, text)
