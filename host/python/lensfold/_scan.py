"""Every pair of a catalogue."""

import json
import pathlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from . import _core
from ._doubts import warn
from ._inputs import Path
from ._tables import Columns, check_counts, read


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
        return read(self.folder / "pairs.csv", most)

    def events(self) -> Columns:
        """The columns of `events.csv`: in the catalogue's order, or by their Bayes factor for a lens."""
        return read(self.folder / "events.csv")

    def sets(self) -> Columns:
        """The columns of `sets.csv`: the triples and quadruples."""
        return read(self.folder / "sets.csv")

    def background(self) -> Columns | None:
        """The columns of `background.csv`; `None` if the scan has no background."""
        return None if self.summary["background"] is None else read(self.folder / "background.csv")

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
    check_counts(counts)
    flags = {"cut": cut, "also": also, "list": list, "target_error": target_error, **counts}
    folder = pathlib.Path(out).absolute()
    text = _core.scan(file, out, flags, progress)
    summary = json.loads((folder / "scan.json").read_text(encoding="utf-8"))
    warn(summary["warnings"])
    return ScanResult(folder, summary, text)
