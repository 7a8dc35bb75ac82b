"""Catalogues of any size, made cheaply from what `python -m studies.catalogue accuracy` leaves.

Each event takes the posterior of one of its 100 simulated events, so the masses and the widths are the
population's. It gets a random rotation of the sky, a random time, and a chirp mass moved by about a tenth.
One event in 333 takes a lensed pair's two posteriors, which are moved alike. The events have no strain.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .command import WORK, parts_of

# Enough for the full number of blobs, so a pair costs what it does with any more.
SAMPLES = 1000
EVENTS_FOR_EACH_PAIR = 333
EVENTS_IN_A_FOLDER = 1000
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
    snr: float
    samples: NDArray[np.void]
    unchanged: Text
    directions: Floats

    @classmethod
    def read(cls, path: Path, truth: dict[str, Any]) -> "Template":
        """From the file that a scan wrote."""
        whole = np.genfromtxt(path, delimiter=",", names=True)
        table = whole[np.arange(SAMPLES) * len(whole) // SAMPLES]
        columns = [digits(table[name], 1, 3) for name in UNCHANGED]
        ra, dec = table["ra"], table["dec"]
        directions = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        unchanged = np.hstack([*columns, digits(table["luminosity_distance"], 5, 1)])
        return cls(truth["trigger_time"], truth["optimal_snr"], table, unchanged, directions)


@dataclass(frozen=True)
class Event:
    """A template, with its chirp mass multiplied by a factor and its sky rotated."""

    template: Template
    time: float
    factor: float
    rotation: Floats

    def moved(self) -> dict[str, Floats]:
        """The samples of the parameters that are not the template's."""
        x, y, z = self.rotation @ self.template.directions
        return {
            "chirp_mass": self.factor * self.template.samples["chirp_mass"],
            "ra": np.arctan2(y, x) % (2 * np.pi),
            "dec": np.arcsin(np.clip(z, -0.999999, 0.999999)),
        }

    def table(self) -> bytes:
        """The file of its posterior."""
        chirp_mass, ra, dec = self.moved().values()
        columns = digits(chirp_mass, 3, 4), digits(ra, 1, 4), digits(dec, 1, 4, "\n")
        return HEADER + np.hstack([self.template.unchanged, *columns]).tobytes()


def settings() -> str:
    """The start of the simulated catalogue's file: all but its images."""
    return parts_of((WORK / "catalogue/analysis.toml").read_text())[0]


def planted(count: int) -> set[tuple[str, str]]:
    """The names of the lensed pairs among so many events."""
    return {(f"e{2 * pair}", f"e{2 * pair + 1}") for pair in range(count // EVENTS_FOR_EACH_PAIR)}


def events(count: int) -> dict[str, Event]:
    """A catalogue's events by their names, in its order."""
    scanned = json.loads((WORK / "catalogue-scan/scan.json").read_text())["events"]
    truth = json.loads((WORK / "catalogue/truth.json").read_text())["images"]
    templates = {
        event["name"]: Template.read(WORK / "catalogue-scan" / event["posterior"], own)
        for event, own in zip(scanned, truth, strict=True)
    }
    lensed = [[templates[e["image_of"]], templates[e["name"]]] for e in truth if "image_of" in e]
    alone, rng = list(templates.values()), np.random.default_rng(count)
    sources = [lensed[pair % len(lensed)] for pair in range(len(planted(count)))]
    sources += [[alone[place]] for place in rng.integers(len(alone), size=count - 2 * len(sources))]

    found = []
    for images, slot in zip(sources, rng.permutation(len(sources)), strict=True):
        rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.choice([-1.0, 1.0], size=3)
        factor, start = np.exp(MASS_SCATTER * rng.normal()), START + int(slot) * YEAR // len(sources)
        # The middle of each posterior stays within the prior.
        middles = [float(np.median(image.samples["chirp_mass"])) for image in images]
        factor = min(max(factor, MASS_BOUNDS[0] / min(middles)), MASS_BOUNDS[1] / max(middles))
        found += [Event(image, start + image.time - images[0].time, factor, rotation) for image in images]
    return {f"e{number}": event for number, event in enumerate(found)}


def catalogue(count: int) -> Path:
    """Writes a catalogue unless it is there, and returns its file."""
    file = WORK / f"large-{count}" / "analysis.toml"
    if file.exists():
        return file
    named = list(events(count).items())
    for first in range(0, count, EVENTS_IN_A_FOLDER):
        folder, entries = file.with_name(f"{first // EVENTS_IN_A_FOLDER:04}"), []
        folder.mkdir(parents=True, exist_ok=True)
        for name, event in named[first : first + EVENTS_IN_A_FOLDER]:
            (folder / f"{name}.csv").write_bytes(event.table())
            entries += [
                f'[[image]]\nname = "{name}"\ntrigger_time = {event.time}\nposterior = "{name}.csv"\n'
            ]
        (folder / "events.toml").write_text("".join(entries))
    file.write_text('include = "*/events.toml"\n' + settings())
    return file
