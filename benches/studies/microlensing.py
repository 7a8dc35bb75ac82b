"""The figures of docs/microlensing-method.md: `python -m studies.microlensing STUDY`.

reference                 the two Bayes factors that a plain grid gave, over 8 seeds
errors [EVENT ...]        the scatter over 4 seeds of the events in lensed_events.toml
costs [EVENT ...]         their CPU time; `LENSFOLD_PARTS` may name a build of `benches/parts.rs`
joint [EVENT ...]         the same events by nested sampling
calibration MODEL [N]     the p–p test of events drawn from the priors
null MODEL [N]            how often unlensed events reach each Bayes factor

It needs matplotlib and scipy.
"""

import json
import math
import os
import random
import re
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean, variance
from typing import Any

from scipy import stats

from .calibration import SOURCE
from .command import REFERENCE, REPOSITORY, Run, header, inject, kept_run, row, run

EVENTS: dict[str, str] = tomllib.loads(Path(__file__).with_name("lensed_events.toml").read_text())
GRID = {"point_mass": 43.83, "two_images": 18.02}
# Narrower than the defaults, so that most events are detectable and quick. None is dropped for being faint.
DRAWN = (
    "--random 1 --approximant IMRPhenomD --maximum-frequency 384 --prior chirp_mass=20:60 "
    "--prior luminosity_distance=700:2500 --prior geocent_time=-0.04:0.04"
).split()
QUICK = "--target-error", 0.3, "--samples", 500
FACTORS = [2, 5, 10, 30, 100]


def tested(found: Run) -> dict[str, Any]:
    """What a run says of its only event behind a lens."""
    return dict(found.result["images"][0]["microlensing"])


def with_error(found: Run) -> tuple[float, float]:
    """Its ln B and the stated error."""
    return tested(found)["log_bayes_factor"], tested(found)["log_bayes_factor_err"]


def seeds(file: Path, count: int) -> list[Run]:
    """A file's runs with the first seeds."""
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda seed: kept_run(file, seed), range(1, count + 1)))
    for each in runs:
        grave = [doubt["message"] for doubt in each.result["doubts"] if doubt["unreliable"]]
        print(
            "{:.2f} ± {:.2f}".format(*with_error(each)), f"{each.cpu_seconds:.1f} s", *grave, file=sys.stderr
        )
    return runs


def variance_ratio(runs: list[Run]) -> float:
    """The variance between some runs, over the mean stated one."""
    values, errors = zip(*map(with_error, runs), strict=True)
    return float(variance(values) / mean(error**2 for error in errors))


def reference() -> None:
    """Prints each case beside its value on the grid."""
    header("Case", "Grid", "Mean", "Furthest from the grid", "Scatter over stated error")
    for name, value in GRID.items():
        runs = seeds(REFERENCE / "microlensing" / f"{name}.toml", 8)
        found = [with_error(each)[0] for each in runs]
        furthest = max(abs(each - value) for each in found)
        row(f"`{name}`", value, f"{mean(found):.2f}", f"{furthest:.2f}", f"{variance_ratio(runs) ** 0.5:.2f}")


def simulated(name: str) -> Path:
    """The analysis file of a listed event."""
    return inject(f"lensed-{name}", *EVENTS[name].split())[0]


def cost(file: Path) -> list[float]:
    """The CPU seconds of the unlensed analysis, of both evidences, and of the detectors' own."""
    command = ["cargo", "bench", "-q", "--bench", "parts", "--", str(file)]
    if "LENSFOLD_PARTS" in os.environ:
        command = [os.environ["LENSFOLD_PARTS"], str(file)]
    stages = json.loads(subprocess.run(command, cwd=REPOSITORY, check=True, stdout=subprocess.PIPE).stdout)
    plain, both, tests = (
        sum(seconds for stage, seconds in stages.items() if re.search(pattern, stage))
        for pattern in ("^(?!.*behind a lens)", "both models", "behind a lens")
    )
    return [plain, both, tests - both]


def errors(names: list[str]) -> None:
    """Prints each event's ln B over 4 seeds."""
    header("Event", "ln B", "Stated error", "Scatter over that", "Reliable")
    ratios = []
    for name in names:
        runs = seeds(simulated(name), 4)
        values, stated = zip(*map(with_error, runs), strict=True)
        ratios.append(variance_ratio(runs))
        figures = f"{mean(values):.2f}", f"{mean(stated):.2f}", f"{ratios[-1] ** 0.5:.2f}"
        row(name, *figures, sum(tested(each)["reliable"] for each in runs))
    row("All", "", "", f"{mean(ratios) ** 0.5:.2f}", "")


def costs(names: list[str]) -> None:
    """Prints the CPU seconds of each event's parts."""
    header("Event", "Unlensed, s", "Both evidences, s", "Their ratio", "Each detector's, s")
    with ThreadPoolExecutor(2) as pool:
        for name, (plain, both, rest) in zip(names, pool.map(cost, map(simulated, names)), strict=True):
            row(name, *(f"{each:.1f}" for each in (plain, both, both / plain, rest)))


def joint(names: list[str]) -> None:
    """Prints each event's ln B by both methods."""
    header("Event", "`converged`", "`joint`", "Difference in combined errors")
    for name in names:
        file = simulated(name)
        runs = kept_run(file, 1), run(file, "--method", "joint", threads=2)
        print(*runs[1].result["warnings"], f"{runs[1].cpu_seconds:.0f} s", sep="\n", file=sys.stderr)
        (one, error), (other, its) = both = [with_error(each) for each in runs]
        row(
            name,
            *("{:.2f} ± {:.2f}".format(*each) for each in both),
            f"{(one - other) / math.hypot(error, its):+.1f}",
        )


def levels(model: str, seed: int) -> tuple[dict[str, float], bool]:
    """Of one drawn event: each parameter's probability below the truth, and whether it is reliable."""
    file, (truth,) = inject(f"lensed-{model}-{seed}", *DRAWN, "--microlensing", model, "--seed", seed)
    found, rng = kept_run(file, seed, *QUICK), random.Random(seed)
    print(
        seed,
        f"SNR {truth['optimal_snr']:.1f}",
        with_error(found),
        f"{found.cpu_seconds:.1f} s",
        *found.result["warnings"],
        file=sys.stderr,
    )
    # The model keeps only the aligned part of each spin.
    spins = {"a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"}
    of_lens = [
        name for name in tested(found)["parameters"] if name not in found.result["images"][0]["parameters"]
    ]
    each = ((name, found.behind_lens[name]) for name in [*SOURCE, "chi_eff", *of_lens] if name not in spins)
    # A discrete parameter's level is uniform only if ties are broken at random.
    shares = {
        name: mean(x < truth[name] for x in values) + rng.random() * mean(x == truth[name] for x in values)
        for name, values in each
    }
    return shares, tested(found)["reliable"]


def calibration(model: str, count: int) -> None:
    """Prints the Kolmogorov–Smirnov p-values, and Fisher's combination."""
    with ThreadPoolExecutor(2) as pool:
        events, reliable = zip(*pool.map(lambda seed: levels(model, seed), range(1, count + 1)), strict=True)
    p_values = {
        name: float(stats.kstest([it[name] for it in events], "uniform").pvalue) for name in events[0]
    }
    combined, lowest = (
        stats.combine_pvalues(list(p_values.values())).pvalue,
        min(p_values, key=p_values.__getitem__),
    )
    print({name: round(value, 3) for name, value in p_values.items()}, file=sys.stderr)
    header("Model", "Events", "Reliable", "Combined p", "Lowest p")
    row(model, count, sum(reliable), f"{combined:.2f}", f"{p_values[lowest]:.3f}, `{lowest}`")


def unlensed(model: str, seed: int) -> Run:
    """The test of a drawn event without a lens."""
    file, _ = inject(f"unlensed-{model}-{seed}", *DRAWN, "--seed", seed)
    file.write_text(f'{file.read_text()}\n[microlensing]\nmodel = "{model}"\n')
    found = kept_run(file, seed, *QUICK)
    print(seed, with_error(found), f"{found.cpu_seconds:.1f} s", *found.result["warnings"], file=sys.stderr)
    return found


def null(model: str, count: int) -> None:
    """Prints how many reach each B. By Markov's inequality, at most a share 1/B should."""
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda seed: unlensed(model, seed), range(1001, 1001 + count)))
    header("Model", "Events", "Reliable", *(f"B ≥ {factor}" for factor in FACTORS))
    reaching = (sum(with_error(each)[0] >= math.log(factor) for each in runs) for factor in FACTORS)
    row(model, count, sum(tested(each)["reliable"] for each in runs), *reaching)
    row("Allowed", "", "", *(count // factor for factor in FACTORS))


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["reference"]:
            reference()
        case ["errors", *names]:
            errors(names or list(EVENTS))
        case ["costs", *names]:
            costs(names or list(EVENTS))
        case ["joint", *names]:
            joint(names or ["middle-lens", "close-images", "equal-images"])
        case ["calibration", model, *count]:
            calibration(model, int(count[0]) if count else 100)
        case ["null", model, *count]:
            null(model, int(count[0]) if count else 300)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
