"""Whether errors and effective samples hold on hard pairs: `python -m studies.errors [PAIR ...]`.

The pairs are those of hard_pairs.toml. Two runs go at a time.
Each is kept, so a study that is stopped goes on where it was.
"""

import math
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, mean, median, pvariance, variance

from .command import Run, header, inject, kept_run, row

TARGET_ERROR = 0.1
MAIN_PARAMETERS = "chirp_mass mass_ratio luminosity_distance theta_jn ra dec mass_1 mass_2 chi_eff".split()


@dataclass(frozen=True)
class Pair:
    """One pair's runs, each with its own seed."""

    name: str
    kind: str
    runs: list[Run]

    @property
    def variance_ratio(self) -> float:
        """The variance of ln C between the seeds, over the mean stated one."""
        return variance(each.ln_c for each in self.runs) / mean(each.error**2 for each in self.runs)

    @property
    def largest_pull(self) -> float:
        """How far a reliable result lies from the mean of the others, in their combined errors."""

        def pull(one: Run) -> float:
            others = [each for each in self.runs if each is not one]
            error = math.sqrt(one.error**2 + mean(each.error**2 for each in others) / len(others))
            return abs(one.ln_c - mean(each.ln_c for each in others)) / error

        return max((pull(each) for each in self.runs if each.result["reliable"]), default=0.0)

    @property
    def sound(self) -> int:
        """The runs that are reliable and reach the target error."""
        return sum(each.result["reliable"] and each.error <= TARGET_ERROR for each in self.runs)

    @property
    def stated_samples(self) -> float:
        """The median `effective_samples` of the joint posterior."""
        return float(median(each.result["steps"][-1]["effective_samples"] for each in self.runs))

    @property
    def implied_samples(self) -> float:
        """The number that the scatter of that posterior's means implies, for the worst parameter."""

        def implied(name: str) -> float:
            columns = [each.posterior[name] for each in self.runs]
            return mean(map(pvariance, columns)) / variance(map(mean, columns))

        return min(map(implied, MAIN_PARAMETERS))


def pooled(pairs: list[Pair]) -> float:
    """The scatter over the stated error, with each pair weighted by its degrees of freedom."""
    freedom = [len(pair.runs) - 1 for pair in pairs]
    return math.sqrt(sum(n * p.variance_ratio for n, p in zip(freedom, pairs, strict=True)) / sum(freedom))


def summarise(kind: str, pairs: list[Pair]) -> None:
    """Prints the row of one kind of pair."""
    runs = [each for pair in pairs for each in pair.runs]
    excess = [pair.stated_samples / pair.implied_samples for pair in pairs]
    row(
        kind,
        len(runs),
        sum(pair.sound for pair in pairs),
        f"{mean(each.error for each in runs):.3f}",
        f"{pooled(pairs):.2f}",
        f"{max(pair.largest_pull for pair in pairs):.1f}",
        f"{geometric_mean(excess):.2f}; {max(excess):.2f}",
        f"{mean(each.cpu_seconds for each in runs):.0f}",
    )


def main() -> None:
    """Prints a row for each pair, and then one for each kind."""
    kinds = tomllib.loads(Path(__file__).with_name("hard_pairs.toml").read_text())
    listed = [(name, kind, flags) for kind, pairs in kinds.items() for name, flags in pairs.items()]
    header(
        "Pair", "ln C", "Error", "Scatter / error", "Pull", "Sound", "Samples", "Implied", "CPU s", "Doubts"
    )
    pairs = []
    chosen = [
        (name, kind, inject(name, *flags.split())[0], range(900, 908 if kind == "known" else 904))
        for name, kind, flags in listed
        if name in sys.argv[1:] or len(sys.argv) == 1
    ]
    with ThreadPoolExecutor(2) as pool:
        jobs = sorted((seed, file) for _, _, file, seeds in chosen for seed in seeds)
        started = {(seed, file): pool.submit(kept_run, file, seed) for seed, file in jobs}
        for name, kind, file, seeds in chosen:
            pair = Pair(name, kind, [started[seed, file].result() for seed in seeds])
            pairs.append(pair)
            row(
                name,
                f"{mean(each.ln_c for each in pair.runs):.2f}",
                f"{mean(each.error for each in pair.runs):.3f}",
                f"{math.sqrt(pair.variance_ratio):.2f}",
                f"{pair.largest_pull:.1f}",
                f"{pair.sound} of {len(pair.runs)}",
                f"{pair.stated_samples:.0f}",
                f"{pair.implied_samples:.0f}",
                f"{mean(each.cpu_seconds for each in pair.runs):.0f}",
                ", ".join(sorted({doubt["cause"] for each in pair.runs for doubt in each.result["doubts"]})),
            )
    titles = "Runs", "Reliable and on target", "Mean error", "Scatter / error", "Largest pull"
    header("Kind", *titles, "Stated / implied samples: geometric mean; worst", "CPU s")
    for kind in dict.fromkeys(pair.kind for pair in pairs):
        summarise(kind, [pair for pair in pairs if pair.kind == kind])
    summarise("all", pairs)


if __name__ == "__main__":
    main()
