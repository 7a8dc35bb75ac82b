"""The scatter of ln C between seeds, its stated error and the references: `python -m studies.seeds`."""

from statistics import mean, stdev

from .command import REFERENCE, Run, header, kept_run, row

# Each case's title, file, method and seeds, and then the ln C of the reference and of the paper.
CASES = {
    "pair": ("Pair, from strain", "paper/pair.toml", "converged", 10, "17.8 ± 0.1", "23.6"),
    "posteriors": (
        "Pair, from posteriors",
        "paper/pair_from_posteriors.toml",
        "converged",
        10,
        "17.8 ± 0.1",
        "",
    ),
    "pair-paper": ("Pair, from strain", "paper/pair.toml", "paper", 5, "17.8 ± 0.1", ""),
    "posteriors-paper": (
        "Pair, from posteriors",
        "paper/pair_from_posteriors.toml",
        "paper",
        20,
        "17.8 ± 0.1",
        "",
    ),
    "quad": ("Quadruplet", "paper/quad.toml", "converged", 5, "", ""),
    "subthreshold": ("Sub-threshold second image", "paper/subthreshold.toml", "converged", 5, "", "9.3"),
    "unrelated": ("Unrelated pair", "paper/unrelated.toml", "converged", 5, "", "-14"),
    "gwosc": ("GW150914 and GW170104", "gwosc/pair.toml", "converged", 5, "", ""),
}
# For each later image of the quadruplet: the paper's sky area, the magnification, and twice `delta_n`.
INJECTED = ("About half", 2, 1), ("", 4, 3), ("2", 5, 1)


def quantities(pair: list[Run], real: list[Run]) -> None:
    """Means over the seeds, for the paper's pair and for two real events."""

    def chirp_mass(runs: list[Run], image: int) -> float:
        return float(
            mean(each.result["images"][image]["parameters"]["chirp_mass"]["median"] for each in runs)
        )

    first, second = (
        mean(each.result["images"][image]["log_bayes_factor"] for each in pair) for image in (0, 1)
    )
    conditioned = mean(each.result["steps"][0]["log_conditioned_bayes_factor"] for each in pair)
    header("Quantity, from strain", "lensfold", "Reference")
    row("ln B of the first image", f"{first:.2f}", "228.2 ± 0.1")
    row("ln B of the second", f"{second:.2f}", "180.2 ± 0.1")
    row("ln B of the second given the first", f"{conditioned:.2f}", "198.0 ± 0.1")
    row("Median chirp mass of the first", f"{chirp_mass(pair, 0):.2f}", "27.70")
    masses = f"{chirp_mass(real, 0):.1f} and {chirp_mass(real, 1):.1f}"
    row("Median chirp masses of GW150914 and GW170104", masses, "About 30 and 25, as published")


def quadruplet(run: Run) -> None:
    """What each further image adds."""
    titles = "Relative magnification", "Chance of the injected Morse difference"
    header("After image", "Effective samples", "90% sky area, deg²", "The paper's", *titles)
    first = run.result["images"][0]
    row(1, f"{first['effective_samples']:,.0f}", f"{first['sky_area_90']:.2f}", 20, "", "")
    for image, (step, (area, magnification, morse)) in enumerate(
        zip(run.result["steps"], INJECTED, strict=True), 2
    ):
        found = f"{step['effective_samples']:,.0f}", f"{step['sky_area_90']:.2f}"
        interval = "{lower:.2f} to {upper:.2f}".format(**step["relative_magnification"])
        row(image, *found, area, f"{interval} ({magnification})", f"{step['delta_n_probability'][morse]:.2f}")


def main() -> None:
    """Prints the three tables."""
    header("Case", "Method", "Seeds", "Mean ln C", "Scatter", "Stated error", "Reference", "The paper")
    runs = {}
    for name, (title, file, method, seeds, *references) in CASES.items():
        runs[name] = [kept_run(REFERENCE / file, seed + 1, "--method", method) for seed in range(seeds)]
        values = [each.ln_c for each in runs[name]]
        figures = mean(values), stdev(values), mean(each.error for each in runs[name])
        row(title, f"`{method}`", seeds, *(f"{figure:.2f}" for figure in figures), *references)
    quantities(runs["pair"], runs["gwosc"])
    quadruplet(runs["quad"][0])


if __name__ == "__main__":
    main()
