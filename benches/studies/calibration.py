"""The p–p plot of lensed pairs drawn from the prior: `python -m studies.calibration [PAIRS [MODEL]]`.

With `--into FOLDER` the noise is that folder's real strain. With `--envelopes TIMES` the signals have errors
of calibration, from envelopes so many times as wide as GW170814's. It remakes its figure in docs/images, and
needs matplotlib, scipy and, for the envelopes, bilby.
"""

import argparse
import random
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from .command import REPOSITORY, header, inject, kept_run, row

# Narrower than the defaults, so that most pairs are detectable. No pair is dropped for being faint.
# A wide prior of the delay can put the second image outside its own prior of times, which is very slow.
FLAGS = {
    "IMRPhenomPv2": "--prior chirp_mass=20:50 --prior luminosity_distance=500:2000",
    "IMRPhenomXPHM": "--prior chirp_mass=12:70 --prior luminosity_distance=500:1500 "
    "--prior geocent_time=-0.04:0.04 --prior delta_t=-0.004:0.004 --maximum-frequency 384",
}
# The detectors of real strain are less sensitive than the built-in ones.
NEARER = "--prior luminosity_distance=250:900 --prior geocent_time=-0.04:0.04 --prior delta_t=-0.004:0.004"
FIGURES = {"IMRPhenomPv2": "calibration.png", "IMRPhenomXPHM": "calibration_xphm.png"}
SOURCE = [
    *("chirp_mass", "mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl", "theta_jn"),
    *("psi", "phase", "ra", "dec", "luminosity_distance", "geocent_time"),
]
LENSING = ["relative_magnification", "delta_t", "delta_n"]


def levels(seed: int, model: str, noise: list[str], envelopes: float) -> tuple[dict[str, float], int]:
    """For one pair: each parameter's posterior probability below the truth, and its unreliable events."""
    flags = f"--approximant {model} --prior relative_magnification=0.3:3 {FLAGS[model]}".split()
    file, (first, second) = inject(f"calibration-{seed}", "--random", 2, "--seed", seed, *flags, *noise)
    if envelopes:
        from .envelopes import miscalibrate

        signals = inject(f"signals-{seed}", "--random", 2, "--seed", seed, "--zero-noise", *flags)[0]
        miscalibrate(file, signals.parent, envelopes, seed)
    finished = kept_run(file, seed, "--target-error", 0.3, "--samples", 500)
    truth = {name: first[name] for name in SOURCE} | {name: second[name] for name in LENSING}
    print(
        f"pair {seed}: SNR {first['optimal_snr']:.1f}, {second['optimal_snr']:.1f}; ln C {finished};",
        f"{finished.cpu_seconds:.0f} s; reliable {finished.result['reliable']}",
        finished.result["warnings"],
        file=sys.stderr,
    )
    # A discrete parameter's level is uniform only if ties are broken at random.
    rng = random.Random(seed)
    samples = {name: np.array(finished.posterior[name]) for name in truth}
    found = {
        name: float(np.mean(samples[name] < value) + rng.random() * np.mean(samples[name] == value))
        for name, value in truth.items()
    }
    for number, (image, true) in enumerate(zip(finished.result["images"], (first, second), strict=True), 1):
        if stated := image.get("type_ii_joint"):
            chance = stated["probability"]
            ends = (1 - chance, 1) if true["n_phase"] % 1 == 0.5 else (0, 1 - chance)
            found[f"type of image {number}"] = rng.uniform(*ends)
    return found, len({each["event"] for each in finished.result["doubts"] if each["unreliable"]} - {None})


def plot(
    found: dict[str, list[float]], p_values: dict[str, float], combined: float, model: str, file: str
) -> None:
    """Draws each parameter's curve over the 1, 2 and 3σ bands of a perfect calibration."""
    figure, axes = plt.subplots(figsize=(7.5, 5), layout="constrained")
    level, count = np.linspace(0, 1, 501), len(found[SOURCE[0]])
    for share in 0.683, 0.954, 0.997:
        low, high = stats.binom.interval(share, count, level)
        axes.fill_between(level, low / count, high / count, color="black", alpha=0.08, linewidth=0)
    for (name, values), colour in zip(found.items(), plt.get_cmap("tab20")(range(len(found))), strict=True):
        curve = np.searchsorted(np.sort(values), level) / len(values)
        axes.plot(
            level,
            curve,
            color=colour,
            linewidth=1 if name in SOURCE else 2,
            label=f"{name} ({p_values[name]:.2f})",
        )
    axes.set(
        xlim=(0, 1), ylim=(0, 1), xlabel="Credible level", ylabel="Share of pairs with the truth below it"
    )
    axes.set_title(f"{count} lensed pairs, {model}: combined p = {combined:.2f}")
    figure.legend(loc="outside right center", frameon=False, fontsize="small")
    figure.savefig(REPOSITORY / "docs" / "images" / file, dpi=100)


def main() -> None:
    """Runs the pairs, prints the Kolmogorov–Smirnov p-values and Fisher's combination, and plots."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", nargs="?", type=int, default=100)
    parser.add_argument("model", nargs="?", default="IMRPhenomPv2")
    parser.add_argument("--into")
    parser.add_argument("--envelopes", type=float, default=0.0)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    arguments = parser.parse_args()
    model, noise = arguments.model, ["--into", arguments.into, *NEARER.split()] if arguments.into else []
    seeds = range(arguments.first, arguments.first + arguments.pairs)
    with ThreadPoolExecutor(2) as pool:
        pairs, unreliable = zip(
            *pool.map(lambda seed: levels(seed, model, noise, arguments.envelopes), seeds), strict=True
        )
    # A run may state no type for an image.
    found = {name: [pair[name] for pair in pairs if name in pair] for name in max(pairs, key=len)}
    p_values = {name: float(stats.kstest(values, "uniform").pvalue) for name, values in found.items()}
    combined = float(stats.combine_pvalues(list(p_values.values())).pvalue)
    header("Parameter", "Pairs", "p")
    for name, p_value in (p_values | {"combined": combined}).items():
        row(name, len(found.get(name, pairs)), f"{p_value:.3f}")
    print(f"\n{2 * len(pairs) - sum(unreliable)} of the {2 * len(pairs)} events are reliable")
    figure = "calibration_envelopes.png" if arguments.envelopes else FIGURES[model]
    plot(found, p_values, combined, model, "calibration_real.png" if noise else figure)


if __name__ == "__main__":
    main()
