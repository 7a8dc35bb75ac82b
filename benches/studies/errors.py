"""Whether errors and effective samples hold on hard cases: `python -m studies.errors [--alone] [CASE ...]`.

A case is a pair of hard_pairs.toml, or an analysis file. With `--alone` it is only the pair's first event.
The number that is tested is ln O if there are odds, or else ln C, or a lone event's ln B.

Two runs go at a time. Each is kept, so a study that is stopped goes on where it was.
"""

import argparse
import math
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, mean, median, pvariance, variance

from .command import Run, header, inject, kept_run, parts_of, row

KINDS = {
    "known": "Known to be hard",
    "precessing": "Strongly precessing",
    "faint": "Faint",
    "light": "Light",
    "two-detectors": "In two detectors",
    "higher-modes": "With higher modes",
    "file": "From files",
}
TARGET_ERROR = 0.1
MAIN_PARAMETERS = "chirp_mass mass_ratio luminosity_distance theta_jn ra dec mass_1 mass_2 chi_eff".split()


@dataclass(frozen=True)
class Case:
    """One case's runs, each with its own seed."""

    name: str
    kind: str
    runs: list[Run]

    @property
    def values(self) -> list[float]:
        """What each run gave."""
        return [each.headline[0] for each in self.runs]

    @property
    def errors(self) -> list[float]:
        """The errors that they stated."""
        return [each.headline[1] for each in self.runs]

    @property
    def variance_ratio(self) -> float:
        """The variance between the seeds, over the mean stated one."""
        return variance(self.values) / mean(error**2 for error in self.errors)

    @property
    def largest_pull(self) -> float:
        """How far a reliable result lies from the mean of the others, in their combined errors."""

        def pull(one: Run) -> float:
            others = Case(self.name, self.kind, [each for each in self.runs if each is not one])
            (value, error), shared = one.headline, mean(each**2 for each in others.errors) / len(others.runs)
            return abs(value - mean(others.values)) / math.sqrt(error**2 + shared)

        return max((pull(each) for each in self.runs if each.result["reliable"]), default=0.0)

    @property
    def sound(self) -> int:
        """The runs that are reliable and reach the target error."""
        return sum(each.result["reliable"] and each.headline[1] <= TARGET_ERROR for each in self.runs)

    @property
    def stated_samples(self) -> float:
        """The median `effective_samples` of the last posterior."""
        last = ((each.result["steps"] or each.result["images"])[-1] for each in self.runs)
        return float(median(each["effective_samples"] for each in last))

    @property
    def implied_samples(self) -> float:
        """The number that the scatter of that posterior's means implies, for the worst parameter."""

        def implied(name: str) -> float:
            columns = [each.posterior[name] for each in self.runs]
            return mean(map(pvariance, columns)) / variance(map(mean, columns))

        return min(map(implied, MAIN_PARAMETERS))


def summarise(kind: str, cases: list[Case]) -> None:
    """Prints the row of one kind. Each case's scatter is weighted by its degrees of freedom."""
    runs = [each for case in cases for each in case.runs]
    squares = sum((len(case.runs) - 1) * case.variance_ratio for case in cases)
    row(
        kind,
        len(runs),
        sum(case.sound for case in cases),
        f"{mean(each.headline[1] for each in runs):.3f}",
        f"{math.sqrt(squares / (len(runs) - len(cases))):.2f}",
        f"{max(case.largest_pull for case in cases):.1f}",
        f"{geometric_mean(case.stated_samples / case.implied_samples for case in cases):.2f}",
        f"{mean(each.cpu_seconds for each in runs):.0f}",
    )


def describe(case: Case) -> None:
    """Prints the row of one case."""
    row(
        case.name,
        " ".join(f"{value:.2f}" for value in case.values),
        f"{mean(case.errors):.3f}",
        f"{math.sqrt(case.variance_ratio):.2f}",
        f"{case.largest_pull:.1f}",
        f"{case.sound} of {len(case.runs)}",
        f"{case.stated_samples:.0f}",
        f"{case.implied_samples:.0f}",
        f"{mean(each.cpu_seconds for each in case.runs):.0f}",
        ", ".join(sorted({doubt["cause"] for each in case.runs for doubt in each.result["doubts"]})),
    )


def first_event(file: Path) -> Path:
    """An analysis file beside this one, without its later images."""
    alone = file.with_name("alone.toml")
    alone.write_text("".join(parts_of(file.read_text())[:2]))
    return alone


def main() -> None:
    """Prints a row for each case, and then one for each kind."""
    kinds = tomllib.loads(Path(__file__).with_name("hard_pairs.toml").read_text())
    listed = {name: (kind, flags) for kind, pairs in kinds.items() for name, flags in pairs.items()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alone", action="store_true")
    parser.add_argument("cases", nargs="*", default=list(listed))
    arguments, chosen, cases = parser.parse_args(), [], []
    for name in arguments.cases:
        kind, flags = listed.get(name, ("file", ""))
        file = inject(name, *flags.split())[0] if flags else Path(name)
        seeds = range(900, 908 if kind in ("known", "file") else 904)
        chosen.append((name, kind, first_event(file) if arguments.alone else file, seeds))
    header(
        "Case", "Values", "Error", "Scatter / error", "Pull", "Sound", "Samples", "Implied", "CPU s", "Doubts"
    )
    with ThreadPoolExecutor(2) as pool:
        started = [[pool.submit(kept_run, file, seed) for seed in seeds] for *_, file, seeds in chosen]
        for (name, kind, *_), runs in zip(chosen, started, strict=True):
            cases.append(Case(name, kind, [each.result() for each in runs]))
            describe(cases[-1])
    titles = (
        "Runs",
        "Reliable, and at the target error",
        "Mean error",
        "Scatter over stated error",
        "Largest pull",
    )
    header("Events" if arguments.alone else "Pairs", *titles, "Stated over implied samples", "CPU s")
    for kind in dict.fromkeys(case.kind for case in cases):
        summarise(KINDS[kind], [case for case in cases if case.kind == kind])
    summarise("All", cases)


if __name__ == "__main__":
    main()
