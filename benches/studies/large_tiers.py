"""What all tiers would cost for a large catalogue: `python -m studies.large_tiers EVENTS`.

It needs what `python -m studies.large head EVENTS` leaves. That catalogue has no strain. So some of its best
survivors, and some of its events, are injected and scanned, and their costs are multiplied by its counts.
"""

import csv
import json
import random
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np

from .catalogue import Scan, copies, names, scan
from .command import WORK, header, inject, row
from .large_catalogue import UNCHANGED, Event, events, settings

# The scan that is projected, with the counts that follow from `--converge 2000` and the defaults.
CONVERGED, FIRST_PASSES, JOINT = 2000, 10_000, 3
BACKGROUND, BACKGROUND_CONVERGED = 2000, 500
SAMPLED_PAIRS, SAMPLED_EVENTS = 12, 12
ORIENTATION = ["theta_jn", "psi", "phase", "phi_12", "phi_jl"]
TIER_1 = "Tier 1 and tier 2 up to the first pass"
NO_TIER_2 = "--converge", 0, "--first-pass", 0, "--joint", 0, "--sets", 0, "--turns", 0


def source(event: Event, sample: int) -> dict[str, float]:
    """The parameters at one of an event's samples."""
    own = {name: float(event.template.samples[name][sample]) for name in UNCHANGED + ORIENTATION}
    return own | {name: float(values[sample]) for name, values in event.moved().items()}


def nearest(first: Event, second: Event) -> list[dict[str, float]]:
    """The two samples that agree best. They get one orientation, as a pair that the arrivals favour has."""
    points = [
        np.column_stack(
            [
                np.log(event.moved()["chirp_mass"]),
                event.template.samples["mass_ratio"],
                *(event.rotation @ event.template.directions),
            ]
        )
        for event in (first, second)
    ]
    widths = np.hypot(*(each.std(axis=0) for each in points))
    distances = (((points[0][:, None] - points[1]) / widths) ** 2).sum(axis=2)
    places = np.unravel_index(distances.argmin(), distances.shape)
    one, other = source(first, int(places[0])), source(second, int(places[1]))
    return [one, other | {name: one[name] for name in ORIENTATION}]


def with_strain(name: str, event: Event, parameters: dict[str, float]) -> str:
    """Injects an event at its template's SNR, and returns its table for an analysis file."""
    stated = ",".join(f"{key}={value}" for key, value in (parameters | {"geocent_time": event.time}).items())
    file, _ = inject(f"sample/{name}", "--source", stated, "--snr", event.template.snr, "--seed", name[1:])
    image = tomllib.loads(file.read_text())["image"][0]
    lines = [
        "[[image]]",
        f'name = "{name}"',
        *(f"{key} = {image[key]}" for key in ("trigger_time", "duration")),
    ]
    for key in "frequency_domain_strain", "psd":
        lines += [f'{key}.{detector} = "{file.parent / path}"' for detector, path in image[key].items()]
    return "\n".join(lines) + "\n"


def scanned(title: str, images: list[str], *flags: object) -> Scan:
    """Scans some events from an empty store."""
    file, out = WORK / f"sample/{title}.toml", WORK / f"sample/{title}"
    file.write_text(settings() + "".join(images))
    shutil.rmtree(out, ignore_errors=True)
    return scan(file, out, *flags)


def project(folder: Path, count: int) -> None:
    """Prints each stage's count and cost. Tier 1's own cost is measured, and is left out."""
    with (folder / "best.csv").open() as table:
        best = [names(pair) for pair in csv.DictReader(table)][:FIRST_PASSES]
    kept = json.loads((folder / "counts.json").read_text())["kept"]
    every, draws = events(count), random.Random(1)
    pairs, images = draws.sample(best[:CONVERGED], SAMPLED_PAIRS), {}
    for pair in pairs:
        for name, parameters in zip(pair, nearest(every[pair[0]], every[pair[1]]), strict=True):
            images[name] = with_strain(name, every[name], parameters)
    others = draws.sample(sorted(every.keys() - images.keys()), SAMPLED_EVENTS)
    usual = scanned("usual", [with_strain(n, every[n], source(every[n], 0)) for n in others], *NO_TIER_2)

    alone = scanned("alone", list(images.values()), *NO_TIER_2)
    posteriors = [f'posterior = "{alone.out / event["posterior"]}"\n' for event in alone.summary()["events"]]
    (named := WORK / "sample/also.csv").write_text("".join(",".join(pair) + "\n" for pair in pairs))
    flags = "--also", named, "--converge", 0, "--joint", 1, "--sets", 0, "--turns", 0
    tier_two = scanned("pairs", [a + b for a, b in zip(images.values(), posteriors, strict=True)], *flags)
    passes = sum(bool(pair["log_first_pass"]) for pair in tier_two.pairs())
    # The arrivals are too quick to time on so few.
    shutil.rmtree(WORK / "sample/arrivals", ignore_errors=True)
    many = scan(copies(500), WORK / "sample/arrivals", *NO_TIER_2)

    examined = min(count, len({name for pair in best for name in pair}) + 2 * BACKGROUND)
    spent = tier_two.cpu_seconds
    stages = {
        "Events from strain": (count, usual.cpu_seconds["Events"] / len(others)),
        "Or events with posteriors": (count, many.cpu_seconds["Events"] / 500),
        "and the strain behind the best": (examined, spent["Strain behind posteriors"] / len(images)),
        "Arrivals": (kept, many.cpu_seconds[TIER_1] / many.summary()["pairs"]["kept"]),
        "First passes": (FIRST_PASSES + BACKGROUND, spent["Tier 2, first pass"] / passes),
        "Converged pairs": (CONVERGED + BACKGROUND_CONVERGED, spent["Tier 2, converged"] / len(pairs)),
        "Joint analyses": (JOINT, spent["Tier 3"]),
    }
    header("Stage", "Count", "Each, s", "CPU hours")
    for stage, (number, seconds) in stages.items():
        row(stage, f"{number:,}", f"{seconds:.2g}", f"{number * seconds / 3600:.2f}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    project(WORK / f"large-{sys.argv[1]}-scan", int(sys.argv[1]))
