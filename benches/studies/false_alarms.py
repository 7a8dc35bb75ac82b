"""Whether false-alarm probabilities hold: `python -m studies.false_alarms 1 | 2 [FLAG ...] | defaults [N]`.

1 and 2 are tiers, tried on many small catalogues, and the flags go to `lensfold scan`. Tier 1 takes the
posteriors that `python -m studies.catalogue accuracy` leaves. `defaults` scans N large catalogues of each
kind from strain, with no flag.
"""

import csv
import json
import math
import random
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean, stdev

from .command import BINARY, WORK, header, inject, parts_of, row

CATALOGUE_LEVELS = [0.01, 0.05, 0.2]
PAIR_LEVELS = [0.001, 0.01]
# Of each posterior. Fewer make the scans quicker, and the probabilities must hold for any.
SAMPLES = 300
PAIRS_ONLY = "--joint", 0, "--sets", 0
# The second and the third observing run, and the share of the events that each spread gives the shorter.
RUNS = [[1164556817, 1187733618], [1238166018, 1269363618]]
SPREADS = {"even": 0.43, "crowded": 0.9}
EVENTS = 100

Probabilities = list[tuple[float, float]]
"""Each pair's false-alarm probability: alone, and in its catalogue."""
Draw = Callable[[int, random.Random], Probabilities]


def scan(file: Path, out: Path, *flags: object) -> Probabilities:
    """Scans a catalogue on one thread."""
    command = [BINARY, "scan", file, "--out", out, "--threads", 1, *flags]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    with (out / "pairs.csv").open() as table:
        pairs = list(csv.DictReader(table))
    return [
        (float(p["false_alarm_probability"]), float(p["catalogue_false_alarm_probability"])) for p in pairs
    ]


def from_posteriors() -> Draw:
    """Catalogues of the 100-event study's separate sources, each seen at a new sidereal time."""
    source, simulated = WORK / "catalogue-scan", WORK / "catalogue"
    settings = parts_of((simulated / "analysis.toml").read_text())[0]
    truth = json.loads((simulated / "truth.json").read_text())["images"]
    later_images = {event["name"] for event in truth if "image_of" in event}
    events = [
        e for e in json.loads((source / "scan.json").read_text())["events"] if e["name"] not in later_images
    ]
    tables = [list(csv.reader((source / event["posterior"]).read_text().splitlines())) for event in events]

    def draw(size: int, draws: random.Random) -> Probabilities:
        with tempfile.TemporaryDirectory() as name:
            folder, text = Path(name), settings
            for place in draws.sample(range(len(events)), size):
                (columns, *samples), turn = tables[place], draws.uniform(0, math.tau)
                ra = columns.index("ra")
                turned = (
                    [*sample[:ra], repr((float(sample[ra]) + turn) % math.tau), *sample[ra + 1 :]]
                    for sample in draws.sample(samples, SAMPLES)
                )
                (folder / f"{place}.csv").write_text(
                    "".join(",".join(line) + "\n" for line in [columns, *turned])
                )
                text += (
                    f'[[image]]\ntrigger_time = {events[place]["trigger_time"]}\nposterior = "{place}.csv"\n'
                )
            (folder / "analysis.toml").write_text(text)
            return scan(folder / "analysis.toml", folder / "out", *PAIRS_ONLY)

    return draw


def unrelated(name: str, count: int, seed: int) -> Path:
    """The file of so many heavy events without spins."""
    fixed = [f"--prior={name}=0:0" for name in ("a_1", "a_2", "tilt_1", "tilt_2")]
    cheap = "--approximant", "IMRPhenomD", "--prior", "chirp_mass=25:100", "--maximum-frequency", 300
    return inject(name, "--population", count, "--seed", seed, *cheap, *fixed)[0]


def at_defaults(kind: tuple[bool, str, int]) -> list[float]:
    """Each pair's probability in a new catalogue: with odds or without, with a spread, and from a seed."""
    has_odds, spread, seed = kind
    file, draws = unrelated(f"null-{seed}", EVENTS, seed), random.Random(seed)

    def moved(_: re.Match[str]) -> str:
        return f"trigger_time = {draws.randrange(*RUNS[draws.random() > SPREADS[spread]])}"

    population = f"[population]\nobserving = {RUNS}\nsnr_threshold = 10\n" * has_odds
    file.write_text(re.sub("trigger_time = .*", moved, file.read_text()) + population)
    return [alarm for alarm, _ in scan(file, file.with_name("scan"))]


def defaults(count: int) -> None:
    """Prints the share of the pairs at or below each level, and its distance from that in binomial errors."""
    kinds = [(has_odds, spread) for has_odds in (True, False) for spread in SPREADS]
    tasks = [(*kind, 7200 + 10 * draw + place) for draw in range(count) for place, kind in enumerate(kinds)]
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(at_defaults, tasks))
    header("Ranked by", "Runs", "Pairs", *(f"At or below {level}" for level in CATALOGUE_LEVELS))
    for place, (has_odds, spread) in enumerate(kinds):
        alarms, cells = [alarm for each in found[place :: len(kinds)] for alarm in each], []
        for level in CATALOGUE_LEVELS:
            share = mean(alarm <= level for alarm in alarms)
            cells.append(
                f"{share:.4f} ({(share - level) / math.sqrt(level * (1 - level) / len(alarms)):+.1f}σ)"
            )
        row("ln O" if has_odds else "ln C", spread, len(alarms), *cells)


def from_strain(flags: list[str]) -> Draw:
    """Catalogues drawn from 200 events, each of which is analysed once."""
    file = unrelated("unrelated", 200, 3)
    (settings, *images), out = parts_of(file.read_text()), WORK / "unrelated-scan"
    shutil.rmtree(out, ignore_errors=True)

    def draw(size: int, draws: random.Random) -> Probabilities:
        chosen = [images[place] for place in sorted(draws.sample(range(len(images)), size))]
        file.with_name("part.toml").write_text("".join([settings, *chosen]))
        shutil.rmtree(out / "store" / "background", ignore_errors=True)
        return scan(
            file.with_name("part.toml"), out, "--background", 200, "--samples", 500, *PAIRS_ONLY, *flags
        )

    return draw


def report(title: str, catalogues: list[Probabilities]) -> None:
    """Prints the shares at or below each level. A catalogue's pairs are correlated, and count as one draw."""
    count, cells = len(catalogues), []
    for level in CATALOGUE_LEVELS:
        share = mean(min(alarm for _, alarm in pairs) <= level for pairs in catalogues)
        cells.append(f"{share:.4f} ({(share - level) / math.sqrt(level * (1 - level) / count):+.1f}σ)")
    size = mean(map(len, catalogues))
    for level in PAIR_LEVELS:
        excess = [sum(alarm <= level for alarm, _ in pairs) - level * len(pairs) for pairs in catalogues]
        # With few false alarms their own scatter is too small, and the binomial's is the floor.
        scatter = max(stdev(excess), math.sqrt(level * (1 - level) * size))
        pull = mean(excess) / (scatter / math.sqrt(count))
        cells.append(f"{level + mean(excess) / size:.5f} ({pull:+.1f}σ)")
    row(title, count, *cells)


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["1"]:
            draw, counts = from_posteriors(), {5: 400, 10: 350, 20: 200, 50: 50}
        case ["2", *flags]:
            draw, counts = from_strain(flags), {5: 100, 10: 50}
        case ["defaults", *number]:
            return defaults(int(number[0]) if number else 1)
        case _:
            sys.exit(__doc__)
    header(
        "Events",
        "Catalogues",
        *(f"Best ≤ {x}" for x in CATALOGUE_LEVELS),
        *(f"Pair ≤ {x}" for x in PAIR_LEVELS),
    )
    every: list[Probabilities] = []
    for size, count in counts.items():
        draws = random.Random(size)
        catalogues = [draw(size, draws) for _ in range(count)]
        report(str(size), catalogues)
        every += catalogues
    report("All", every)


if __name__ == "__main__":
    main()
