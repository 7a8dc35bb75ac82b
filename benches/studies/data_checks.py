"""The figures of docs/data-checks.md: `python -m studies.data_checks gaussian | durations | power`.

It needs NumPy. Most runs take heavy sources without spins, which are quick to analyse.
"""

import json
import math
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .command import BINARY, REPOSITORY, header, inject, parts_of, row, run

QUICK = ["--approximant", "IMRPhenomD", "--prior", "chirp_mass=18:100"]
QUICK += [f"--prior={name}=0:0" for name in ("a_1", "a_2", "tilt_1", "tilt_2")]
DRAWS = 20

Flaw = Callable[[Path, float, np.random.Generator], None]
"""Puts a flaw of some size into the first image of a simulated pair."""


def doubts(file: Path) -> list[dict[str, Any]]:
    """Those of a run that make it unreliable."""
    return [d for d in run(file, "--target-error", 0.5, "--samples", 500).result["doubts"] if d["unreliable"]]


def each_alone(file: Path) -> Iterator[Path]:
    """An analysis file for each of a file's images."""
    settings, *images = parts_of(file.read_text())
    for image in images:
        file.with_name("alone.toml").write_text(f"{settings}{image}")
        yield file.with_name("alone.toml")


def report(title: str, found: list[list[dict[str, Any]]]) -> None:
    """Prints how many events were flagged, and why."""
    print(
        f"{title}: {sum(map(bool, found))} of {len(found)} flagged",
        Counter(d["cause"] for each in found for d in each),
    )
    print("".join(f"  {doubt['message'].split('. ')[0]}\n" for each in found for doubt in each), flush=True)


def gaussian() -> None:
    """False alarms in Gaussian noise: of `check` for a population, and of whole runs for quick events."""
    file, _ = inject("sound", "--population", 500, "--snr-threshold", 8, "--seed", 11)
    checked = subprocess.run([BINARY, "check", file], capture_output=True, text=True, check=True)
    print(
        f"Before sampling, 500 events of the population: {checked.stdout.splitlines()[-1]}\n{checked.stderr}"
    )
    file, _ = inject("sound-quick", "--population", 500, "--snr-threshold", 8, "--seed", 12, *QUICK)
    report("Whole runs", [doubts(alone) for alone in each_alone(file)])


def signals(count: int) -> Iterator[tuple[str, dict[str, NDArray[np.complex128]]]]:
    """The settings of quick events of 4 s, and each detector's signal from 0 Hz in steps of a quarter."""
    file, _ = inject("signals", "--population", count, "--zero-noise", "--seed", 13, *QUICK)
    text = file.read_text()
    for image in (each for each in tomllib.loads(text)["image"] if each["duration"] == 4):
        tables = {name: np.loadtxt(file.with_name(f)) for name, f in image["frequency_domain_strain"].items()}
        yield (
            parts_of(text)[0],
            {name: np.r_[np.zeros(80), t[:, 1] + 1j * t[:, 2]] for name, t in tables.items()},
        )


def placed(signal: NDArray[np.complex128], rate: int, count: int, merger: float) -> NDArray[np.float64]:
    """A signal in a series of `count` samples, with its merger so many seconds in."""
    series = np.zeros(count)
    series[round((merger - 2) * rate) :][: 4 * rate] = rate * np.fft.irfft(signal[: 2 * rate + 1], 4 * rate)
    return series


def durations() -> None:
    """Whole runs in Gaussian noise of 4, 16 and 64 s, in one to three detectors. Half have a signal."""
    rng, rate, events = np.random.default_rng(15), 1024, list(signals(200))
    curves = {"H1": "ligo", "L1": "ligo", "V1": "virgo"}
    tables = {
        name: np.loadtxt(REPOSITORY / f"host/data/advanced_{curve}_psd.dat").T
        for name, curve in curves.items()
    }
    for duration, count in (4, 200), (16, 150), (64, 100):
        frequencies, found = np.arange(20 * duration, rate * duration // 2 + 1) / duration, []
        for number in range(count):
            settings, signal = events[number % len(events)]
            # A bound that cuts a signal off is rightly flagged, and is no matter of noise.
            settings = settings.replace("[18.0, 100.0]", "[18.0, 200.0]")
            keys = f"trigger_time = 1.2e9\nduration = {duration}\nmaximum_frequency = {rate // 2}\n"
            with tempfile.TemporaryDirectory() as name:
                for detector in list(curves)[: 1 + number % 3]:
                    psd = np.interp(frequencies, *tables[detector])
                    strain = rng.normal(size=(len(psd), 2)) @ [1, 1j] * np.sqrt(duration * psd / 4)
                    series = placed(signal[detector], rate, rate * duration, duration - 2)
                    strain += number % 2 * np.fft.rfft(series)[20 * duration :] / rate
                    np.savetxt(f"{name}/{detector}.dat", np.c_[frequencies, strain.real, strain.imag])
                    np.savetxt(f"{name}/{detector}_psd.dat", np.c_[frequencies, psd])
                    keys += f'frequency_domain_strain.{detector} = "{detector}.dat"\n'
                    keys += f'psd.{detector} = "{detector}_psd.dat"\n'
                Path(name, "a.toml").write_text(f"{settings}[[image]]\n{keys}")
                found.append(doubts(Path(name, "a.toml")))
        report(f"{duration} s", found)


def add_to_strain(folder: Path, snr: float, shape: Callable[[NDArray[np.float64]], NDArray[Any]]) -> None:
    """Adds something of an SNR to the first image's L1."""
    path = folder / "simulated_image1_L1.dat"
    table, psd = np.loadtxt(path), np.loadtxt(folder / "simulated_L1_psd_4s.dat")[:, 1]
    added = shape(table[:, 0])
    added = added * snr / math.sqrt(np.sum(np.abs(added) ** 2 / psd))
    np.savetxt(path, table + np.c_[0 * psd, added.real, added.imag])


def glitch_within(earliest: float, latest: float) -> Flaw:
    """A sine-Gaussian of one to three cycles between 40 and 200 Hz, at some time from the trigger."""

    def flaw(folder: Path, snr: float, rng: np.random.Generator) -> None:
        time, middle, cycles = rng.uniform(earliest, latest), rng.uniform(40, 200), rng.uniform(0.5, 1.5)
        turn = 1j * rng.uniform(0, math.tau)
        add_to_strain(
            folder,
            snr,
            lambda f: np.exp(
                turn - 1j * math.tau * f * (2 + time) - (math.pi * cycles * (f / middle - 1)) ** 2
            ),
        )

    return flaw


def line(folder: Path, snr: float, rng: np.random.Generator) -> None:
    """A line between 30 and 200 Hz."""
    frequency, turn = rng.uniform(30, 200), np.exp(1j * rng.uniform(0, math.tau))
    add_to_strain(
        folder, snr, lambda f: turn * np.sinc(4 * (f - frequency)) * np.exp(-4j * math.pi * (f - frequency))
    )


def level(power: int) -> Flaw:
    """The first image's noise curve of L1, times the size to this `power`."""

    def flaw(folder: Path, factor: float, _: np.random.Generator) -> None:
        np.savetxt(folder / "wrong.dat", np.loadtxt(folder / "simulated_L1_psd_4s.dat") * [1, factor**power])
        file = folder / "analysis.toml"
        file.write_text(file.read_text().replace("simulated_L1_psd_4s.dat", "wrong.dat", 1))

    return flaw


def power() -> None:
    """For each flaw, the share that is flagged at each size, and how far ln C moves at the size below 90%."""

    def pair(draw: int, flaw: Flaw | None = None, size: float = 0) -> Path:
        source = "--source", "a_1=0,a_2=0,tilt_1=0,tilt_2=0", "--snr", 15, "--maximum-frequency", 512
        file, _ = inject("flawed", *source, "--seed", 100 + draw, *QUICK)
        file.write_text(file.read_text().replace("[[image]]", "[[image]]\nrepair = false"))
        if flaw:
            flaw(file.parent, size, np.random.default_rng(draw))
        return file

    def is_flagged(file: Path) -> bool:
        alone = next(each_alone(file))
        return "not be reliable" in subprocess.run(
            [BINARY, "check", alone], capture_output=True, text=True
        ).stdout or bool(doubts(alone))

    clean = [run(pair(draw)).ln_c for draw in range(3)]
    header("Flaw", "Size: share flagged", "Just below 90%", "Change of ln C there")
    flaws: list[tuple[str, Flaw, list[float]]] = [
        ("Glitch away from the merger, SNR", glitch_within(0.3, 1.5), [6, 7, 8, 9, 10, 12]),
        ("Glitch within 0.1 s of it, SNR", glitch_within(-0.1, 0.02), [6, 8, 9, 10, 12, 15, 20]),
        ("Line, SNR", line, [8, 10, 12, 14, 16, 20]),
        ("Noise curve too low, factor", level(-1), [1.2, 1.3, 1.4, 1.5, 1.7]),
        ("Noise curve too high, factor", level(1), [1.2, 1.3, 1.4, 1.5, 1.7]),
    ]
    for title, flaw, sizes in flaws:
        shares: dict[float, float] = {}
        for size in sizes:
            shares[size] = sum(is_flagged(pair(draw, flaw, size)) for draw in range(DRAWS)) / DRAWS
            if shares[size] >= 0.9:
                break
        below = max(size for size, share in shares.items() if share < 0.9)
        changes = [run(pair(draw, flaw, below)).ln_c - ln_c for draw, ln_c in enumerate(clean)]
        row(title, json.dumps(shares), below, ", ".join(f"{change:+.2f}" for change in changes))


if __name__ == "__main__":
    studies = {"gaussian": gaussian, "durations": durations, "power": power}
    studies[sys.argv[1]]() if sys.argv[1:] and sys.argv[1] in studies else sys.exit(__doc__)
