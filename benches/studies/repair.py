"""Whether a repaired pair keeps its ln C: `python -m studies.repair [DRAWS [FIRST]]`.

Each draw is a lensed pair in Gaussian noise, run as it is and with a glitch in one detector. It needs NumPy.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .command import header, inject, kept_run, row

PRIORS = "--prior chirp_mass=20:50 --prior mass_ratio=0.2:1 --prior relative_magnification=0.5:2"
TIMES = "--prior geocent_time=-0.04:0.04 --prior delta_t=-0.004:0.004"
PAIR = f"--random 2 {PRIORS} {TIMES} --maximum-frequency 512"
SHAPES = ["sine-Gaussian", "blip", "arch", "noise burst"]
RATE, DURATION = 2048, 4


@dataclass(frozen=True)
class Draw:
    """What one glitch did."""

    is_on_merger: bool
    is_reliable: bool
    change: float


def glitch(shape: str, time: float, rng: np.random.Generator) -> NDArray[np.complex128]:
    """The spectrum from 0 Hz of a glitch at a `time` from the trigger. Only the first shape is a wavelet."""
    times = np.arange(RATE * DURATION) / RATE - 2 - time
    frequencies, phase = np.fft.rfftfreq(len(times), 1 / RATE), rng.uniform(0, math.tau)
    if shape == "blip":
        logs = np.log((frequencies + 1e-3) / rng.uniform(35, 120)) / rng.uniform(0.35, 0.7)
        return np.asarray(np.exp(1j * (phase + math.tau * frequencies * times[0]) - logs**2 / 2))
    if shape == "sine-Gaussian":
        cycles = times * rng.uniform(40, 250)
        series = np.exp(-((cycles / rng.uniform(0.5, 3)) ** 2)) * np.sin(math.tau * cycles + phase)
    elif shape == "arch":
        top, length = rng.uniform(24, 40), rng.uniform(0.12, 0.3)
        turns = top * (times - times**3 / (45 * length**2))
        series = np.exp(-((times / length) ** 2)) * np.sin(math.tau * turns + phase)
    else:
        passed = np.fft.rfft(rng.normal(size=len(times))) * np.exp(-((frequencies / 60 - 2) ** 2))
        series = np.fft.irfft(passed) * np.exp(-((times / rng.uniform(0.01, 0.04)) ** 2))
    return np.fft.rfft(series)


def add(folder: Path, stem: str, spectrum: NDArray[np.complex128], snr: float) -> None:
    """Adds a spectrum to one image's strain in one detector."""
    table = np.loadtxt(path := folder / f"simulated_{stem}.dat")
    psd = np.loadtxt(folder / f"simulated_{stem[-2:]}_psd_{DURATION}s.dat")[:, 1]
    added = spectrum[np.rint(table[:, 0] * DURATION).astype(int)]
    added = added * snr / math.sqrt(4 / DURATION * np.sum(np.abs(added) ** 2 / psd))
    np.savetxt(path, table + np.c_[0 * psd, added.real, added.imag])


def draw(seed: int) -> Draw:
    """One pair, with and without its glitch. One glitch in four lies on the merger."""
    rng = np.random.default_rng(seed)
    file, images = inject(f"repair-{seed}", *PAIR.split(), "--seed", seed, "--snr", rng.uniform(11, 24))
    clean, image = kept_run(file, seed, "--samples", 1000), images[rng.integers(2)]
    shape, is_on_merger, snr = SHAPES[seed // 4 % 4], seed % 4 == 0, 8 * 37.5 ** rng.uniform()
    offset = rng.uniform(-0.06, 0.02) if is_on_merger else rng.uniform(-1.5, 1.5)
    spectrum = glitch(shape, image["geocent_time"] - image["trigger_time"] + offset, rng)
    add(file.parent, stem := f"{image['name']}_{rng.choice(['H1', 'L1', 'V1'])}", spectrum, snr)
    found = kept_run(file, seed, "--samples", 1000)
    print(
        f"{seed}: {shape} of SNR {snr:.0f} at {offset:+.2f} s in {stem}; ln C {clean} to {found};",
        f"{found.cpu_seconds:.0f} s;",
        [("!" * each["unreliable"]) + each["cause"] for each in found.result["doubts"]],
        file=sys.stderr,
    )
    return Draw(is_on_merger, found.result["reliable"], found.ln_c - clean.ln_c)


def main() -> None:
    """Prints how many results are reliable, and how far those are from the clean ln C."""
    count, first = map(int, [*sys.argv[1:], *["100", "3000"][len(sys.argv) - 1 :]])
    with ThreadPoolExecutor(2) as pool:
        draws = list(pool.map(draw, range(first, first + count)))
    header("Glitches", "Draws", "Reliable", "Of those, within 0.5", "Worst")
    for title, kinds in ("Within 1.5 s", [False]), ("On the merger", [True]), ("All", [False, True]):
        own = [each for each in draws if each.is_on_merger in kinds]
        changes = [abs(each.change) for each in own if each.is_reliable]
        row(title, len(own), len(changes), sum(x <= 0.5 for x in changes), f"{max(changes, default=0):.2f}")


if __name__ == "__main__":
    main()
