"""Long strain, searched for the faint images of known events."""

import json
import pathlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from . import _core
from ._doubts import warn
from ._inputs import Path
from ._tables import Columns, check_counts, read


@dataclass(frozen=True)
class SearchResult:
    """A finished search. It prints as the command's summary. Its tables are as those of `ScanResult`."""

    folder: pathlib.Path
    """Where its files are."""
    summary: dict[str, Any] = field(repr=False)
    """The contents of `search.json`: the time that was searched, and each target's reach."""
    _text: str = field(repr=False)

    def candidates(self, most: int | None = None) -> Columns:
        """The columns of `candidates.csv`, best first: all its rows, or the first `most`."""
        return read(self.folder / "candidates.csv", most)

    def background(self) -> Columns:
        """The columns of `background.csv`. The rows without a target are for all of them together."""
        return read(self.folder / "background.csv")

    def __str__(self) -> str:
        return self._text


def search(
    file: Path,
    out: Path,
    *,
    threshold: float | None = None,
    slides: int | None = None,
    injections: int | None = None,
    converge: int | None = None,
    seed: int | None = None,
    target_error: float | None = None,
    threads: int | None = None,
    progress: Callable[[str, int, int], object] | None = None,
) -> SearchResult:
    """Seeks images of a `file`'s events in its long strain, and writes the files of `lensfold search`.

    The keywords are that command's flags, and have its defaults. `progress` and Ctrl-C work as for `scan`.
    A target or a file of strain that cannot be read is left out with a warning.
    """
    counts = {
        "slides": slides,
        "injections": injections,
        "converge": converge,
        "seed": seed,
        "threads": threads,
    }
    check_counts(counts)
    folder = pathlib.Path(out).absolute()
    text = _core.search(file, out, {"threshold": threshold, "target_error": target_error, **counts}, progress)
    summary = json.loads((folder / "search.json").read_text(encoding="utf-8"))
    warn(
        [f"{each['name']} was left out: {each['cause']}" for each in summary["failed"]] + summary["warnings"]
    )
    return SearchResult(folder, summary, text)
