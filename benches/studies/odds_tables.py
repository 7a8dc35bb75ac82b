"""The odds under a user's own tables: `python -m studies.odds_tables STUDY`.

spheres [ROWS ...]     catalogues of spheres for the reference pair, eight of each size
others FILE [LER]      the pair of an analysis FILE that has no [population]: under each model, a catalogue
                       of clusters, and ler's lensed_param.json
"""

import json
import re
import sys
from pathlib import Path

import numpy as np

from .command import REFERENCE, WORK, Run, header, row, run
from .population import COMOVING, HUBBLE_MPC, REDSHIFTS, Floats

LIGHT_KM_S, MEGAPARSEC_S = 299_792.458, 1.02927125e14
COLUMNS = "source_redshift,weight,magnification_1,morse_1,magnification_2,morse_2,delay_2"
FOLDER = WORK / "odds-tables"
O2 = "observing = [[1164556817, 1187733618]]"


def write_spheres(file: Path, dispersions: Floats, depth: float, rng: np.random.Generator) -> None:
    """One isothermal sphere for each dispersion in km/s. The optical depth is `depth` times (χH₀/c)³."""
    count = len(dispersions)
    redshifts, places, y = rng.uniform(0.001, 5, count), rng.beta(3, 3, count), np.sqrt(rng.random(count))
    comoving = np.interp(redshifts, REDSHIFTS, COMOVING)
    scales = 32 * np.pi**2 * (dispersions / LIGHT_KM_S) ** 4 * comoving * MEGAPARSEC_S
    weights = depth * (comoving / HUBBLE_MPC) ** 3 * 5 / count
    columns = redshifts, weights, 1 / y + 1, 0 * y, 1 / y - 1, 0 * y + 0.5, scales * places * (1 - places) * y
    np.savetxt(file, np.transpose(columns), "%.8g", ",", header=COLUMNS, comments="")


def under(file: Path, population: str, *flags: object) -> Run:
    """Runs an analysis `file` with a `population` in place of its own."""

    def absolute(quoted: re.Match[str]) -> str:
        path = file.parent / quoted[1]
        return json.dumps(str(path.resolve())) if path.is_file() else quoted[0]

    text = re.sub(r'"([^"\n]+)"', absolute, re.sub(r"(?s)\[population\].*?\n\n", "", file.read_text()))
    (FOLDER / "analysis.toml").write_text(f"{text}\n[population]\n{population}\n")
    return run(FOLDER / "analysis.toml", *flags)


def spheres(sizes: list[int]) -> None:
    """Whether ln O scatters between catalogues as its error says."""
    header("Rows", "Mean ln O", "Scatter", "Stated error", "Bounds", "Unreliable", "CPU s", "MiB")
    year = "observing = [[1126051217, 1157608817]]\nlens_catalogue = 'spheres.csv'"
    for size in sizes:
        runs = []
        for seed in range(1, 9):
            rng = np.random.default_rng([size, seed])
            dispersions = 161 * rng.gamma(6.32 / 2.67, size=size) ** (1 / 2.67)
            write_spheres(FOLDER / "spheres.csv", dispersions, 3.293e-4, rng)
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


def write_clusters(file: Path, count: int) -> None:
    """A crude model: spheres that are log-uniform from 500 to 1,200 km/s, with a tenth of the depth."""
    rng = np.random.default_rng(1)
    write_spheres(file, 500 * 2.4 ** rng.random(count), 3.293e-5, rng)


def others(file: Path, *of_ler: Path) -> None:
    """For a pair of the second observing run."""
    write_clusters(FOLDER / "clusters.csv", 300_000)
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
            spheres([int(size) for size in sizes] or [20_000, 200_000])
        case ["others", *files] if files:
            others(*map(Path, files))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
