"""Whether false-alarm probabilities hold: `python -m studies.false_alarms 1 | 2 [FLAG ...]`.

The number is the tier, and the flags go to `lensfold scan`.
Tier 1 takes the posteriors that `python -m studies.catalogue accuracy` leaves.
"""

import csv
import json
import math
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import mean, stdev

from .command import BINARY, WORK, header, inject, parts_of, row

CATALOGUE_LEVELS = [0.01, 0.05, 0.2]
PAIR_LEVELS = [0.001, 0.01]
# Of each posterior. Fewer make the scans quicker, and the probabilities must hold for any.
SAMPLES = 300

Probabilities = list[tuple[float, float]]
"""Each pair's false-alarm probability: alone, and in its catalogue."""
Draw = Callable[[int, random.Random], Probabilities]


def scan(file: Path, out: Path, *flags: object) -> Probabilities:
    """Scans a catalogue on one thread."""
    command = [BINARY, "scan", file, "--out", out, "--threads", 1, "--joint", 0, "--sets", 0, *flags]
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
            return scan(folder / "analysis.toml", folder / "out")

    return draw


def from_strain(flags: list[str]) -> Draw:
    """Catalogues drawn from 200 heavy events without spins, each of which is analysed once."""
    fixed = [f"--prior={name}=0:0" for name in ("a_1", "a_2", "tilt_1", "tilt_2")]
    cheap = "--approximant", "IMRPhenomD", "--prior", "chirp_mass=25:100", "--maximum-frequency", 300
    file, _ = inject("unrelated", "--population", 200, "--seed", 3, *cheap, *fixed)
    (settings, *images), out = parts_of(file.read_text()), WORK / "unrelated-scan"
    shutil.rmtree(out, ignore_errors=True)

    def draw(size: int, draws: random.Random) -> Probabilities:
        chosen = [images[place] for place in sorted(draws.sample(range(len(images)), size))]
        file.with_name("part.toml").write_text("".join([settings, *chosen]))
        shutil.rmtree(out / "store" / "background", ignore_errors=True)
        return scan(file.with_name("part.toml"), out, "--background", 200, "--samples", 500, *flags)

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
