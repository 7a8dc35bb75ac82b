"""The scatter of ln C between seeds, beside its stated error: `python -m studies.seeds [CASE ...]`."""

import sys
from statistics import mean, stdev

from .command import REFERENCE, Run, header, row, run

CASES = {
    "pair": ("paper/pair.toml", "converged", 10),
    "posteriors": ("paper/pair_from_posteriors.toml", "converged", 10),
    "quad": ("paper/quad.toml", "converged", 5),
    "subthreshold": ("paper/subthreshold.toml", "converged", 5),
    "unrelated": ("paper/unrelated.toml", "converged", 5),
    "gwosc": ("gwosc/pair.toml", "converged", 5),
    "pair-paper": ("paper/pair.toml", "paper", 5),
    "posteriors-paper": ("paper/pair_from_posteriors.toml", "paper", 20),
}


def describe(runs: list[Run]) -> list[str]:
    """Each event's evidence and each step's findings, averaged over the seeds."""
    lines = []
    for images in zip(*(each.result["images"] for each in runs), strict=True):
        evidences = [image["log_bayes_factor"] for image in images]
        chirp_mass = mean(image["parameters"]["chirp_mass"]["median"] for image in images)
        lines.append(
            f"{images[0]['name']}: ln B {mean(evidences):.2f}, scatter {stdev(evidences):.2f}; "
            f"chirp mass {chirp_mass:.2f}; sky {mean(image['sky_area_90'] for image in images):.3g} deg²"
        )
    for steps in zip(*(each.result["steps"] for each in runs), strict=True):
        ranges = {name: steps[0][name] for name in ("relative_magnification", "delta_t")}
        ranges |= {name: steps[0]["parameters"][name] for name in ("ra", "dec")}
        chances = [mean(step["delta_n_probability"][n] for step in steps) for n in range(4)]
        evidence = mean(step["log_conditioned_bayes_factor"] for step in steps)
        lines.append(
            f"with {steps[0]['image']}: ln B {evidence:.2f}; "
            f"at least {min(step['effective_samples'] for step in steps):.0f} effective samples; "
            f"sky {mean(step['sky_area_90'] for step in steps):.3g} deg²; "
            f"delta_n {', '.join(f'{chance:.2f}' for chance in chances)}; "
            + "; ".join(f"{name} {ends['lower']:.4f} to {ends['upper']:.4f}" for name, ends in ranges.items())
        )
    return lines


def main() -> None:
    """Prints the table, and then the details."""
    details = []
    header("File", "Method", "Seeds", "Mean ln C", "Scatter", "Stated error", "Reliable", "CPU s")
    for case in sys.argv[1:] or CASES:
        file, method, seeds = CASES[case]
        runs = [run(REFERENCE / file, "--method", method, "--seed", seed + 1) for seed in range(seeds)]
        values = [each.ln_c for each in runs]
        figures = mean(values), stdev(values), mean(each.error for each in runs)
        reliable = sum(each.result["reliable"] for each in runs)
        cost = f"{mean(each.cpu_seconds for each in runs):.2f}"
        row(f"`{file}`", method, seeds, *(f"{figure:.2f}" for figure in figures), reliable, cost)
        details += ["", case, *describe(runs)]
    print("\n".join(details))


if __name__ == "__main__":
    main()
