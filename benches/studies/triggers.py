"""Whether `lensfold init` finds a trigger in strain that states none: `python -m studies.triggers [DRAWS]`.

Each draw is 32 s of Gaussian noise in H1 and L1, with one signal in it. It needs NumPy and h5py.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import h5py
import numpy as np

from .command import BINARY, header, inject, row

RATE, SECONDS, START = 2048, 32, 1_240_000_000
OPTIMAL_SNRS = [8, 10, 12]


def is_found(chirp_mass: float, snr: float, draw: int) -> bool:
    """Whether the trigger of one draw is right to 0.1 s."""
    rng = np.random.default_rng([round(chirp_mass), draw])
    source = f"chirp_mass={chirp_mass},ra={rng.uniform(0, 6.28)},dec={np.arcsin(rng.uniform(-1, 1))}"
    file, _ = inject("trigger", "--source", source, "--snr", snr, "--detectors", "H1,L1", "--zero-noise")
    image, merger = tomllib.loads(file.read_text())["image"][0], int(rng.integers(16, 28))
    with tempfile.TemporaryDirectory() as name:
        for detector, path in image["frequency_domain_strain"].items():
            table, curve = (
                np.loadtxt(file.with_name(path)),
                np.loadtxt(file.with_name(image["psd"][detector])),
            )
            duration = round(image["duration"])
            spectrum = np.r_[np.zeros(round(table[0, 0] * duration)), table[:, 1] + 1j * table[:, 2]]
            psd = np.interp(np.fft.rfftfreq(SECONDS * RATE, 1 / RATE), *curve.T)
            strain = np.fft.irfft(np.fft.rfft(rng.normal(size=SECONDS * RATE)) * np.sqrt(psd * RATE / 2))
            signal = RATE * np.fft.irfft(spectrum, duration * RATE)
            strain[(merger + 2 - duration) * RATE :][: len(signal)] += signal
            with h5py.File(Path(name) / f"{detector}.hdf5", "w") as out:
                out.create_dataset(f"{detector}:STRAIN", data=strain).attrs.update(x0=START, dx=1 / RATE)
        written = Path(name) / "analysis.toml"
        if subprocess.run([BINARY, "init", "--from", name, written], capture_output=True).returncode:
            return False
        return bool(
            abs(tomllib.loads(written.read_text())["image"][0]["trigger_time"] - START - merger) < 0.1
        )


def main() -> None:
    """Prints how many triggers were found, for each chirp mass and SNR."""
    draws = int(sys.argv[1]) if sys.argv[1:] else 10
    header("Chirp mass", *(f"SNR {snr}" for snr in OPTIMAL_SNRS))
    for chirp_mass in 7, 12, 30, 60:
        row(chirp_mass, *(sum(is_found(chirp_mass, snr, n) for n in range(draws)) for snr in OPTIMAL_SNRS))


if __name__ == "__main__":
    main()
