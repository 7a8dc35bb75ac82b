"""Whether `run` and `scan` agree: `python -m studies.agreement`.

It pairs the paper's first image with its other four events, and takes the two known pairs of hard_pairs.toml.
"""

import math
import re
import shutil
import tomllib
from pathlib import Path
from typing import Any

from .catalogue import names, scan
from .command import REFERENCE, WORK, header, inject, parts_of, row, run


def tables(file: Path) -> list[str]:
    """A file's settings and then each of its images, with whole paths."""
    return parts_of(re.sub(r'"([^"]+\.dat)"', rf'"{file.parent}/\1"', file.read_text()))


def causes(result: dict[str, Any]) -> str:
    """The doubts of a run or of a scan's pair."""
    return ", ".join(sorted(f"{doubt['cause']} ({doubt['event']})" for doubt in result["doubts"])) or "None"


def compare(title: str, settings: str, first: str, *others: str) -> None:
    """Prints a row for the `first` image with each of the `others`."""
    folder = WORK / "agreement"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "all.toml").write_text("".join([settings, first, *others]))
    pairs = [(tomllib.loads(first)["name"], tomllib.loads(other)["name"]) for other in others]
    (folder / "also.csv").write_text("".join(",".join(pair) + "\n" for pair in pairs))
    flags = "--also", folder / "also.csv", "--converge", 0, "--joint", 0, "--sets", 0, "--turns", 0
    scanned = scan(folder / "all.toml", folder / "scan", *flags)
    rows = {names(pair): pair for pair in scanned.pairs()}
    doubts = {tuple(pair["images"]): causes(pair) for pair in scanned.summary()["converged_pairs"]}
    for pair, other in zip(pairs, others, strict=True):
        (folder / "pair.toml").write_text("".join([settings, first, other]))
        alone = run(folder / "pair.toml")
        ln_c, error = (float(rows[pair][key]) for key in ("log_coherence_ratio", "log_coherence_ratio_err"))
        pull = (ln_c - alone.ln_c) / math.hypot(error, alone.error)
        scan_says = f"{ln_c:.2f} ± {error:.2f}"
        row(f"{title}, {pair[1]}", alone, scan_says, f"{pull:+.1f}", causes(alone.result), doubts[pair])


def main() -> None:
    """Prints the table."""
    header("Pair", "`run`", "`scan`", "In combined errors", "Doubts of `run`", "Doubts of `scan`")
    compare("Paper", *tables(REFERENCE / "paper/quad.toml"), tables(REFERENCE / "paper/unrelated.toml")[2])
    for name, flags in tomllib.loads(Path(__file__).with_name("hard_pairs.toml").read_text())[
        "known"
    ].items():
        compare(name, *tables(inject(name, *flags.split())[0]))


if __name__ == "__main__":
    main()
