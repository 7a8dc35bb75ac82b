"""The odds under a user's own tables: `python -m studies.odds_tables STUDY`.

spheres [ROWS ...]     catalogues of spheres for the reference pair, eight of each size
ellipsoids [ROWS ...]  the same for ellipsoids, beside that model itself; half of the draws give a row
bright [ROWS ...]      ellipsoids whose bright systems are drawn more often
others FILE [LER]      the pair of an analysis FILE that has no [population]: under each model, a catalogue
                       of clusters, and ler's lensed_param.json
"""

import json
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from . import lenses
from .command import REFERENCE, WORK, Run, header, row, run

FOLDER = WORK / "odds-tables"
YEAR = "observing = [[1126051217, 1157608817]]"
O2 = "observing = [[1164556817, 1187733618]]"


def under(file: Path, population: str, *flags: object) -> Run:
    """Runs an analysis `file` with a `population` in place of its own."""

    def absolute(quoted: re.Match[str]) -> str:
        path = file.parent / quoted[1]
        return json.dumps(str(path.resolve())) if path.is_file() else quoted[0]

    text = re.sub(r'"([^"\n]+)"', absolute, re.sub(r"(?s)\[population\].*?\n\n", "", file.read_text()))
    (FOLDER / "analysis.toml").write_text(f"{text}\n[population]\n{population}\n")
    return run(FOLDER / "analysis.toml", *flags)


def catalogues(write: Callable[[Path, int, np.random.Generator], None], sizes: list[int]) -> None:
    """Whether ln O scatters between catalogues as its error says."""
    header("Rows", "Mean ln O", "Scatter", "Stated error", "Bounds", "Unreliable", "CPU s", "MiB")
    year = f"{YEAR}\nlens_catalogue = 'lenses.csv'"
    for size in sizes:
        runs = []
        for seed in range(1, 9):
            write(FOLDER / "lenses.csv", size, np.random.default_rng([size, seed]))
            runs.append(under(REFERENCE / "odds/pair.toml", year, "--seed", seed))
            print(size, runs[-1], runs[-1].result["odds"]["is_bound"], file=sys.stderr)
        found = [each for each in runs if not each.result["odds"]["is_bound"]]
        values, errors = np.transpose([each.headline for each in found] or [(np.nan, np.nan)])
        row(
            f"{size:,}",
            *(f"{it:.2f}" for it in (values.mean(), values.std(ddof=1), np.sqrt(np.mean(errors**2)))),
            len(runs) - len(found),
            sum(not each.result["reliable"] for each in runs),
            f"{np.mean([each.cpu_seconds for each in runs]):.0f}",
            round(max(each.peak_mebibytes for each in runs)),
        )


def others(file: Path, *of_ler: Path) -> None:
    """For a pair of the second observing run."""
    lenses.write_clusters(FOLDER / "clusters.csv", 1_000_000, np.random.default_rng(1))
    header("Population", "ln O", "Is a bound", "Reliable", "Image types", "Causes")
    for keys in [
        "lens = 'SIS'",
        "lens = 'SIE'",
        "lens_catalogue = 'clusters.csv'",
        *(f"lens_catalogue = {json.dumps(str(each.resolve()))}" for each in of_ler),
    ]:
        found = under(file, f"{O2}\n{keys}")
        odds, causes = found.result["odds"], {each["cause"] for each in found.result["doubts"]}
        row(keys, found, odds["is_bound"], found.result["reliable"], odds["image_types"], sorted(causes))


def main() -> None:
    """Runs the study that the arguments name."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    match sys.argv[1:]:
        case ["spheres", *sizes]:
            catalogues(lenses.write_spheres, [int(size) for size in sizes] or [20_000, 200_000])
        case ["ellipsoids", *sizes]:
            print("The model itself:", under(REFERENCE / "odds/pair.toml", f"{YEAR}\nlens = 'SIE'"))
            catalogues(lenses.write_ellipsoids, [int(size) for size in sizes] or [200_000])
        case ["bright", *sizes]:
            catalogues(partial(lenses.write_ellipsoids, crowding=4), [int(it) for it in sizes] or [200_000])
        case ["others", *files] if files:
            others(*map(Path, files))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
