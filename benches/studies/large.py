"""Tier 1 of large catalogues: `python -m studies.large STUDY`.

scan EVENTS [FLAG ...]    time, memory, survivors and the store's size; the flags go to `lensfold scan`
head EVENTS [FLAG ...]    merges what `scan EVENTS --until pairs` left, and stops after the table's first rows
index [EVENTS]            the index against the loop over all pairs, with and without turns

All need what `python -m studies.catalogue accuracy` leaves. Each event takes the posterior of one of its 100
simulated events, so the masses and the widths are the population's. It gets a random rotation of the sky, a
random time, and a chirp mass moved by about a tenth. One event in 333 takes a lensed pair's two posteriors,
which are moved alike. The events have no strain, and 300 samples each, or `SAMPLES` in the environment.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .catalogue import names, scan, store_size
from .command import BINARY, REPOSITORY, WORK

SAMPLES = int(os.environ.get("SAMPLES", "300"))
EVENTS_FOR_EACH_PAIR = 333
EVENTS_IN_A_FOLDER = 1000
# The bytes of a table that `head` waits for: about four million rows.
HEAD = 300_000_000
MASS_SCATTER = 0.1
MASS_BOUNDS = 5.0, 200.0
START, YEAR = 1_400_000_000, 365 * 86_400
UNCHANGED = ["mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2"]
HEADER = ",".join([*UNCHANGED, "luminosity_distance", "chirp_mass", "ra", "dec"]).encode() + b"\n"

Floats = NDArray[np.float64]
Text = NDArray[np.uint8]


def digits(values: Floats, whole: int, decimals: int, end: str = ",") -> Text:
    """A column of numbers of one width, as the characters of each row. It is far quicker than `savetxt`."""
    scaled = np.rint(np.abs(values) * 10.0**decimals).astype(np.int32)
    figures = scaled[:, None] // 10 ** np.arange(whole + decimals - 1, -1, -1, dtype=np.int32) % 10 + ord("0")
    text = np.full((len(values), whole + decimals + 3), ord(end), dtype=np.uint8)
    text[:, 0], text[:, whole + 1] = np.where(values < 0, ord("-"), ord("0")), ord(".")
    text[:, 1 : whole + 1], text[:, whole + 2 : -1] = figures[:, :whole], figures[:, whole:]
    return text


@dataclass(frozen=True)
class Template:
    """A simulated event's posterior."""

    time: float
    unchanged: Text
    chirp_masses: Floats
    directions: Floats

    @classmethod
    def read(cls, path: Path, time: float) -> "Template":
        """From the file that a scan wrote."""
        whole = np.genfromtxt(path, delimiter=",", names=True)
        table = whole[np.arange(SAMPLES) * len(whole) // SAMPLES]
        columns = [digits(table[name], 1, 3) for name in UNCHANGED]
        ra, dec = table["ra"], table["dec"]
        directions = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        unchanged = np.hstack([*columns, digits(table["luminosity_distance"], 5, 1)])
        return cls(time, unchanged, table["chirp_mass"], directions)

    def moved(self, factor: float, rotation: Floats) -> bytes:
        """The table of its samples, with the chirp mass multiplied and the sky rotated."""
        x, y, z = rotation @ self.directions
        ra, dec = np.arctan2(y, x) % (2 * np.pi), np.arcsin(np.clip(z, -0.999999, 0.999999))
        columns = digits(factor * self.chirp_masses, 3, 4), digits(ra, 1, 4), digits(dec, 1, 4, "\n")
        return HEADER + np.hstack([self.unchanged, *columns]).tobytes()


def catalogue(count: int) -> tuple[Path, set[tuple[str, str]]]:
    """Writes a catalogue unless it is there, and returns its file and the planted pairs."""
    folder, simulated = WORK / f"large-{count}-{SAMPLES}", WORK / "catalogue"
    planted = {(f"e{2 * pair}", f"e{2 * pair + 1}") for pair in range(count // EVENTS_FOR_EACH_PAIR)}
    if (folder / "analysis.toml").exists():
        return folder / "analysis.toml", planted
    events = json.loads((WORK / "catalogue-scan/scan.json").read_text())["events"]
    templates = {
        event["name"]: Template.read(WORK / "catalogue-scan" / event["posterior"], event["trigger_time"])
        for event in events
    }
    truth = json.loads((simulated / "truth.json").read_text())["images"]
    lensed = [[templates[e["image_of"]], templates[e["name"]]] for e in truth if "image_of" in e]
    alone, rng = list(templates.values()), np.random.default_rng(count)
    sources = [lensed[pair % len(lensed)] for pair in range(len(planted))]
    sources += [[alone[place]] for place in rng.integers(len(alone), size=count - 2 * len(planted))]

    tables: list[list[str]] = []
    number = 0
    for images, slot in zip(sources, rng.permutation(len(sources)), strict=True):
        rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.choice([-1.0, 1.0], size=3)
        factor, start = np.exp(MASS_SCATTER * rng.normal()), START + int(slot) * YEAR // len(sources)
        # The middle of each posterior stays within the prior.
        middles = [float(np.median(image.chirp_masses)) for image in images]
        factor = min(max(factor, MASS_BOUNDS[0] / min(middles)), MASS_BOUNDS[1] / max(middles))
        for image in images:
            part = f"{number // EVENTS_IN_A_FOLDER:04}"
            if number % EVENTS_IN_A_FOLDER == 0:
                (folder / part).mkdir(parents=True, exist_ok=True)
                tables.append([])
            (folder / part / f"{number}.csv").write_bytes(image.moved(factor, rotation))
            trigger = start + image.time - images[0].time
            tables[-1].append(
                f'[[image]]\nname = "e{number}"\ntrigger_time = {trigger}\nposterior = "{number}.csv"\n'
            )
            number += 1
    for place, entries in enumerate(tables):
        (folder / f"{place:04}" / "events.toml").write_text("".join(entries))
    settings = (simulated / "analysis.toml").read_text().split("[[image]]")[0]
    (folder / "analysis.toml").write_text('include = "*/events.toml"\n' + settings)
    return folder / "analysis.toml", planted


def tier_one(count: int, flags: list[str]) -> None:
    """Scans a catalogue from an empty store, and looks for the planted pairs among the survivors."""
    (file, planted), out = catalogue(count), WORK / f"large-{count}-scan"
    shutil.rmtree(out, ignore_errors=True)
    found = scan(file, out, "--list", "survivors", *flags)
    mebibytes, files = store_size(out)
    print("CPU s:", {stage: round(seconds, 1) for stage, seconds in found.cpu_seconds.items()})
    print(f"In all {sum(found.cpu_seconds.values()):.1f} CPU s and {found.peak_mebibytes:.0f} MiB")
    print(f"The store has {mebibytes:.0f} MiB in {files} files")
    if not (out / "pairs.csv").exists():
        return
    print(found.summary()["pairs"], found.summary()["background"])
    print({name: (out / name).stat().st_size for name in ("pairs.csv", "report.html", "scan.json")})
    seek(planted, out / "pairs.csv")


def seek(planted: set[tuple[str, str]], path: Path) -> None:
    """Says how many of the planted pairs a table holds."""
    overlaps = []
    with path.open() as table:
        for pair in csv.DictReader(table):
            if names(pair) in planted:
                overlaps.append(float(pair["log_overlap"]))
            if len(overlaps) == len(planted):
                break
    print(f"{len(overlaps)} of {len(planted)} planted pairs are kept, down to {min(overlaps, default=None)}")


def head(count: int, flags: list[str]) -> None:
    """For a table that is too large to keep. The planted pairs are near its top."""
    (file, planted), out = catalogue(count), WORK / f"large-{count}-scan"
    command = [BINARY, "scan", file, "--out", out, "--threads", 1, "--list", "survivors", "--merge", *flags]
    with subprocess.Popen(list(map(str, command))) as merge:
        try:
            while not (tables := [path for path in out.glob(".lensfold-*") if path.stat().st_size > HEAD]):
                if merge.poll() is not None:
                    sys.exit("the merge ended first; `scan` serves for a table of this size")
                time.sleep(1)
            status, stat = (Path(f"/proc/{merge.pid}/{name}").read_text() for name in ("status", "stat"))
        finally:
            merge.kill()
    seconds = sum(map(int, stat.split()[13:15])) / os.sysconf("SC_CLK_TCK")
    print(f"{seconds:.0f} CPU s and {int(status.split('VmHWM:')[1].split()[0]) / 1024:.0f} MiB so far")
    for path in out.glob(".lensfold-*"):
        with path.open() as staged:
            if staged.read(1) == "{":
                print(json.loads(path.read_text())["pairs"])
    seek(planted, tables[0])


def index(count: int) -> None:
    """Runs the test that compares the two, on a catalogue of this size."""
    command = "cargo test --release --package lensfold --lib scan::tests::index -- --ignored --nocapture"
    environment = os.environ | {"LENSFOLD_CATALOGUE": str(catalogue(count)[0])}
    subprocess.run(command.split(), cwd=REPOSITORY, env=environment, check=True)


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["scan", count, *flags]:
            tier_one(int(count), flags)
        case ["head", count, *flags]:
            head(int(count), flags)
        case ["index", *counts]:
            index(int(counts[0]) if counts else 2000)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
