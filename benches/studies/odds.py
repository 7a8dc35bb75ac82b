"""The figures of docs/odds.md on the reference data: `python -m studies.odds STUDY`.

seeds          the reference pair over eight seeds, and its time beside that of ln C alone
assumptions    how far its odds move with the population
real           GW170104 with GW170814, under both lenses
"""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from .command import BINARY, REFERENCE, WORK, header, row, run

PAIR = REFERENCE / "odds" / "pair.toml"
YEAR = [[1_126_051_217, 1_157_608_817]]
O2 = [[1_164_556_817, 1_187_733_618]]
KEYS = "log_coherence_ratio", "log_lensing_bayes_factor", "log_odds"
ASSUMPTIONS: dict[str, dict[str, Any]] = {
    "The defaults, for a year": {},
    "Twice the merger rate": {"merger_rate": 40},
    "Five times the galaxies": {"galaxy_density": 0.012434},
    "A rate that grows more slowly with redshift": {"gamma": 1.5},
    "A flatter power law of masses": {"alpha": 2.6},
    "No peak": {"lam": 0},
    "A lighter peak, near this pair's own mass": {"mpp": 28},
    "The ellipsoid with shear": {"lens": "SIE"},
    "A higher threshold": {"snr_threshold": 12},
    "Two months of observing": {"observing": [[1_126_051_217, 1_131_310_817]]},
}


def with_population(file: Path, name: str, population: dict[str, Any] | None) -> Path:
    """A copy of an analysis file, with this `[population]` in place of its own."""
    text = re.sub(r"(?ms)^\[population\].*?(?=^\[|\Z)", "", file.read_text())
    text = re.sub(r'"([^"]+\.(dat|npz))"', lambda found: json.dumps(str(file.parent / found[1])), text)
    if population is not None:
        text += "\n[population]\n" + "".join(
            f"{key} = {json.dumps(value)}\n" for key, value in population.items()
        )
    copy = WORK / "odds" / f"{name}.toml"
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_text(text)
    return copy


def seeds() -> None:
    """Runs with and without the odds take turns, so that both meet the same load."""
    plain = with_population(PAIR, "plain", None)
    runs = [[run(file, "--seed", seed) for file in (PAIR, plain)[: 1 + seed % 2]] for seed in range(1, 9)]
    header("Number", "Mean", "Scatter", "Stated error", "Reference")
    for title, key, reference in ("ln O", KEYS[2], "3.99 ± 0.03"), ("ln B", KEYS[1], "18.26 ± 0.03"):
        values, errors = ([both[0].result[key + suffix] for both in runs] for suffix in ("", "_err"))
        row(title, f"{mean(values):.2f}", f"{stdev(values):.3f}", f"{mean(errors):.3f}", reference)
    seconds = [mean(both[side].cpu_seconds for both in runs if len(both) == 2) for side in (0, 1)]
    print(f"Reliable: {sum(both[0].result['reliable'] for both in runs)} of {len(runs)}")
    print(f"CPU s: {seconds[0]:.1f} with the odds, and {seconds[1]:.1f} without")


def assumptions() -> None:
    """One change at a time."""
    header("Assumption", "Key", "ln B", "ln O")
    for title, change in ASSUMPTIONS.items():
        found = run(with_population(PAIR, "changed", {"observing": YEAR} | change))
        keys = (f"`{key} = {json.dumps(value)}`" for key, value in change.items() if key != "observing")
        row(title, "".join(keys), *(f"{found.result[key]:.2f}" for key in KEYS[1:]))


def real() -> None:
    """From cogwheel's files, as `lensfold init` understands them."""
    folder = WORK / "odds" / "real"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name in "GW170104", "GW170814":
        shutil.copy(REFERENCE / "real" / "cogwheel" / f"{name}.npz", folder)
    subprocess.run(
        [BINARY, "init", "--from", ".", "analysis.toml"], cwd=folder, check=True, capture_output=True
    )
    header("Lens", "ln C", "ln B", "ln O")
    results = []
    for lens in "SIS", "SIE":
        results.append(
            run(with_population(folder / "analysis.toml", lens, {"observing": O2, "lens": lens})).result
        )
        row(f"`{lens}`", *(f"{results[-1][key]:.1f}" for key in KEYS))
    for result in results:
        print(result["steps"][0]["delta_n_probability"], result["odds"]["factors"], result["warnings"])


if __name__ == "__main__":
    {"seeds": seeds, "assumptions": assumptions, "real": real}[sys.argv[1]]()
