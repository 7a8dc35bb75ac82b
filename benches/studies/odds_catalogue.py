"""Whether the odds are calibrated, and how well they rank: `python -m studies.odds_catalogue [FLAG ...]`.

For each lens, one catalogue has the same unlensed events and its own lensed pairs. The flags go to
`lensfold scan`. The events are made with IMRPhenomD, which is several times quicker than the default.
"""

import csv
import json
import math
import re
import sys
from pathlib import Path

from .catalogue import Row, names, scan, spread
from .command import WORK, header, inject, parts_of, row

UNLENSED, PAIRS, TURNS = 70, 24, 1000
COMMON = "--approximant", "IMRPhenomD", "--maximum-frequency", 512, "--odds"
EDGES = [-math.inf, -4, -2, 0, 2, 4, math.inf]
ALLOWED = [0, 1, 5, 15]


def images(file: Path, prefix: str) -> str:
    """The `[[image]]` tables of an injection, with absolute paths and names that start with the prefix."""
    text = "".join(parts_of(file.read_text())[1:]).replace('"event', f'"{prefix}')
    return re.sub(r'"([^"]+\.dat)"', lambda found: json.dumps(str(file.parent / found[1])), text)


def calibration(lensed: list[float], unrelated: list[tuple[float, float]], ln_prior_odds: float) -> None:
    """The lensed pairs in each range of the odds, once those are raised by the excess of lenses.

    `lensed` has each pair's ln O, and `unrelated` also the number of pairs that each stands for.
    """
    total = sum(number for _, number in unrelated)
    ln_excess = math.log(len(lensed) / total) - ln_prior_odds
    print(f"\n{len(lensed)} lensed pairs among {total:.0f} unrelated ones raise ln O by {ln_excess:.2f}")
    header("ln O, raised", "Pairs", "Lensed", "Expected", "Pull")
    pairs = [(value + ln_excess, number) for value, number in [*unrelated, *((each, 1.0) for each in lensed)]]
    for low, high in [*zip(EDGES, EDGES[1:], strict=False), (EDGES[0], EDGES[-1])]:
        inside = [
            (0.5 + 0.5 * math.tanh(0.5 * value), number) for value, number in pairs if low <= value < high
        ]
        found, expected = (
            sum(low <= each + ln_excess < high for each in lensed),
            sum(p * n for p, n in inside),
        )
        error = math.sqrt(sum(n * p * (1 - p) for p, n in inside))
        pull = f"{(found - expected) / error:+.1f}" if error else ""
        row(
            f"{low} to {high}", round(sum(n for _, n in inside)), found, f"{expected:.1f} ± {error:.1f}", pull
        )


def turned(catalogue: Path) -> list[tuple[float, float]]:
    """The background of the unlensed events: far more unrelated pairs, by their first pass."""
    flags = "--turns", TURNS, "--background", 6000, "--converge", 0, "--joint", 0, "--sets", 0
    found = scan(catalogue, WORK / "odds-scan", *flags)
    size = found.summary()["pairs"]["tested"] * (TURNS + 1)
    with (found.out / "background.csv").open() as table:
        rows = [
            (float(each["log_odds"]), size * float(each["false_alarm_probability"]))
            for each in csv.DictReader(table)
        ]
    counts = [count for _, count in rows]
    steps = [(value, count - before) for (value, count), before in zip(rows, [0.0, *counts], strict=False)]
    return [*steps, (-1e3, size - counts[-1])]


def ranking(pairs: list[Row], lensed: set[tuple[str, str]]) -> None:
    """The lensed pairs found, when a given number of all the other pairs score higher."""
    header("False alarms", *map(str, ALLOWED))
    for key in "log_coherence_ratio", "log_odds":
        noise = sorted((float(pair[key]) for pair in pairs if names(pair) not in lensed), reverse=True)
        scores = [float(pair[key]) for pair in pairs if names(pair) in lensed]
        row(key, *(sum(score > noise[count] for score in scores) for count in ALLOWED))


def main(flags: list[str]) -> None:
    """Both scans share a folder, so the unlensed events are analysed once."""
    unlensed, _ = inject("odds-unlensed", "--population", UNLENSED, "--seed", 1, *COMMON)
    for seed, lens in (2, "SIS"), (3, "SIE"):
        file, truth = inject(
            f"odds-{lens}",
            "--population",
            2 * PAIRS,
            "--pairs",
            PAIRS,
            "--lens",
            lens,
            "--seed",
            seed,
            *COMMON,
        )
        settings = re.sub(r"(?m)^seed = .*$", "seed = 1", parts_of(file.read_text())[0])
        catalogue = file.with_name("catalogue.toml")
        catalogue.write_text(settings + images(unlensed, "u") + images(file, "l"))
        found = scan(catalogue, WORK / "odds-scan", *flags)
        pairs, summary = found.pairs(), found.summary()
        (found.out / "pairs.csv").replace(file.with_name("pairs.csv"))
        lensed = {
            ("l" + each["image_of"][5:], "l" + each["name"][5:]) for each in truth if "image_of" in each
        }
        events, sets = summary["expected_events"], summary["expected_lensed_pairs"]
        print(f"\n{lens}: {events:.0f} events and {sets:.4f} lensed pairs are expected")
        print(
            "CPU s:",
            {stage: round(seconds) for stage, seconds in found.cpu_seconds.items()},
            summary["pairs"],
        )
        # The odds compare with two unlensed events, so a lensed image's other pairs are no part of that.
        unrelated = [pair for pair in pairs if all(name[0] == "u" for name in names(pair))]
        odds, ln_prior_odds = (
            [float(p["log_odds"]) for p in pairs if names(p) in lensed],
            math.log(2 * sets / events**2),
        )
        calibration(odds, [(float(pair["log_odds"]), 1.0) for pair in unrelated], ln_prior_odds)
        catalogue.write_text(settings + images(unlensed, "u"))
        calibration(odds, turned(catalogue), ln_prior_odds)
        ranking(pairs, lensed)
        null = [float(pair["false_alarm_probability"]) for pair in unrelated]
        print(
            {
                level: f"{sum(p <= level for p in null)} of {level * len(null):.1f}"
                for level in (1e-3, 1e-2, 5e-2)
            }
        )
        both = [pair for pair in pairs if pair["log_first_pass_odds"] and pair["log_converged"]]
        gaps = [float(pair["log_first_pass_odds"]) - float(pair["log_odds"]) for pair in both]
        allowed = [gap for gap, pair in zip(gaps, both, strict=True) if "forbidden" not in pair["warning"]]
        print("First pass less converged ln O:", spread(allowed))
        print(
            "Converged and unreliable:", [(names(p), p["warning"]) for p in both if p["reliable"] == "false"]
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["--converge", "44", "--joint", "0", "--sets", "0"])
