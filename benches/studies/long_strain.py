"""Simulated long strain for the studies of the search: drifting noise, glitches, and images by LALSuite."""

import json
import logging
import math
import shutil
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import bilby
import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .command import WORK, inject, parts_of

logging.getLogger("bilby").setLevel(logging.ERROR)

START = 1_126_300_000
FILE_SECONDS = 4096
DRIFT = 0.1
"""Of the noise's amplitude. Its period is 200 to 400 s."""
DETECTORS = "H1", "L1"

TARGETS = {
    "plain": "--seed 11",
    "heavy": "--seed 12 --snr 14 --source chirp_mass=75,mass_ratio=0.7,ra=3,dec=0.4 "
    "--prior chirp_mass=30:150",
    "light": "--seed 13 --snr 14 --source chirp_mass=9,mass_ratio=0.6,ra=5,dec=-0.3 --prior chirp_mass=7:12",
    "precessing": "--seed 14 --snr 18 --approximant IMRPhenomXPHM "
    "--source chirp_mass=25,mass_ratio=0.3,a_1=0.9,tilt_1=1.5,theta_jn=1.2,ra=2,dec=0.8",
}
"""The flags of `lensfold inject` for each kind of target. All but the first are seen by two detectors."""

Floats = NDArray[np.float32]


@dataclass
class Target:
    """A simulated event, and the two polarisations of its true signal."""

    settings: str
    """Its analysis file, with absolute paths."""
    truth: dict[str, Any]
    approximant: str
    seconds: int

    @classmethod
    def named(cls, kind: str) -> "Target":
        """Simulates one of `TARGETS`."""
        detectors = [] if kind == "plain" else ["--detectors", ",".join(DETECTORS)]
        wide = "--prior", "relative_magnification=0.01:50"
        file, truths = inject(f"search-{kind}", *TARGETS[kind].split(), *detectors, *wide)
        settings = "".join(parts_of(file.read_text())[:2])
        for data in file.parent.glob("*.dat"):
            settings = settings.replace(f'"{data.name}"', f'"{data}"')
        approximant = tomllib.loads(settings)["waveform"]["approximant"]
        return cls(settings, truths[0], approximant, 16 if kind == "light" else 4)

    def polarizations(self, rate: int) -> dict[str, NDArray[np.complex128]]:
        """From 0 Hz to half the `rate`."""
        generator = bilby.gw.WaveformGenerator(
            duration=self.seconds,
            sampling_frequency=rate,
            frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
            waveform_arguments={"waveform_approximant": self.approximant, "reference_frequency": 50.0},
        )
        return dict(generator.frequency_domain_strain(self.source()))

    def source(self) -> dict[str, float]:
        """Its parameters, under bilby's names."""
        return {name: value for name, value in self.truth.items() if isinstance(value, float)}


def noise_curve(frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
    """Advanced LIGO's, as bilby has it."""
    curve = bilby.gw.detector.get_empty_interferometer("H1").power_spectral_density
    return np.asarray(np.interp(frequencies, curve.frequency_array, curve.psd_array))


@dataclass
class Stretch:
    """One file's time in every detector."""

    start: int
    rate: int
    rng: np.random.Generator
    strain: dict[str, Floats] = field(default_factory=dict)
    drifts: dict[str, tuple[float, float]] = field(default_factory=dict)

    def fill(self, colour: Floats) -> None:
        """Draws the noise. `colour` is the standard deviation of each frequency's two parts."""
        seconds = np.arange(FILE_SECONDS * 16) / 16
        for name in DETECTORS:
            parts = self.rng.standard_normal(2 * len(colour), dtype=np.float32).view(np.complex64)
            self.drifts[name] = self.rng.uniform(200, 400), self.rng.uniform()
            # The drift changes too little from one sixteenth of a second to the next to matter.
            noise = fft.irfft(parts * colour).reshape(len(seconds), -1)
            self.strain[name] = (noise * self.amplitude(name, seconds)[:, None].astype(np.float32)).ravel()

    def amplitude(self, name: str, seconds: Any) -> Any:
        """The factor on a detector's noise, so many `seconds` in."""
        period, phase = self.drifts[name]
        return 1 + DRIFT * np.sin(math.tau * (seconds / period + phase))

    def add(self, end: int, spectra: dict[str, NDArray[np.complex128]], snr: float) -> float:
        """Adds segments that stop at a second, with an optimal `snr`. Returns the one that they had."""
        count = 2 * (len(next(iter(spectra.values()))) - 1)
        frequencies = fft.rfftfreq(count, 1 / self.rate)
        weights = 4 * self.rate / count * (frequencies >= 20) / noise_curve(frequencies)
        each = (
            weights @ np.abs(spectrum) ** 2 / self.amplitude(name, end - 2) ** 2
            for name, spectrum in spectra.items()
        )
        had = math.sqrt(sum(each))
        for name, spectrum in spectra.items():
            self.strain[name][end * self.rate - count : end * self.rate] += (
                snr / had * self.rate * fft.irfft(spectrum)
            )
        return had

    def add_glitches(self, apart: float) -> None:
        """Blips, tomtes and ringing bursts, `apart` seconds apart in each detector. Most are faint."""
        frequencies = fft.rfftfreq(4 * self.rate, 1 / self.rate).clip(1)
        for name in DETECTORS:
            for end in self.rng.integers(8, FILE_SECONDS - 8, self.rng.poisson(FILE_SECONDS / apart)):
                centre, width = 30 * 8 ** self.rng.uniform(), 0.01 * 80 ** self.rng.uniform()
                phase = self.rng.uniform(1, 2) * frequencies + self.rng.uniform()
                shape = np.exp(-(np.log(frequencies / centre) ** 2) / width - 1j * math.tau * phase)
                self.add(int(end), {name: shape * (frequencies > 15)}, min(5 / self.rng.uniform(), 1000))

    def segment(
        self, name: str, end: int, seconds: int
    ) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """A detector's `d(f)` and its true noise curve, in the `seconds` up to an `end`."""
        samples = self.strain[name][(end - seconds) * self.rate : end * self.rate].astype(float)
        rise = np.sin(np.linspace(0, math.pi / 2, self.rate // 2)) ** 2
        samples *= np.concatenate([rise, np.ones(len(samples) - self.rate), rise[::-1]])
        curve = noise_curve(fft.rfftfreq(len(samples), 1 / self.rate)) * self.amplitude(name, end - 2) ** 2
        return fft.rfft(samples) / self.rate, curve

    def write(self, folder: Path, precision: type = np.float32) -> None:
        """As gwpy writes HDF5."""
        for name, values in self.strain.items():
            (folder / name).mkdir(parents=True, exist_ok=True)
            with h5py.File(
                folder / name / f"{name[0]}-{name}_SIM-{self.start}-{FILE_SECONDS}.hdf5", "w"
            ) as file:
                series = file.create_dataset(f"{name}:STRAIN", data=values.astype(precision, copy=False))
                series.attrs.update(x0=float(self.start), dx=1 / self.rate)


def stretches(count: int, rate: int, seed: int, glitches_apart: float | None) -> Iterator[Stretch]:
    """So many files' worth of noise. Each has its own, so a gap of a minute parts them."""
    frequencies = fft.rfftfreq(FILE_SECONDS * rate, 1 / rate)
    colour = np.sqrt(noise_curve(frequencies) * FILE_SECONDS) / 2 * rate * np.clip(frequencies - 14, 0, 1)
    for number in range(count):
        stretch = Stretch(START + number * (FILE_SECONDS + 60), rate, np.random.default_rng([seed, number]))
        stretch.fill(colour.astype(np.float32))
        if glitches_apart:
            stretch.add_glitches(glitches_apart)
        yield stretch


@dataclass(frozen=True)
class Injected:
    """One image."""

    time: float
    end: int
    """The second of its file at which its segment stops."""
    snr: float
    unmagnified: float
    """The SNR that it would have with the target's own magnification."""


def add_images(stretch: Stretch, target: Target, snrs: tuple[float, float], apart: int) -> list[Injected]:
    """Adds an image every so many seconds. Their optimal SNRs are spread evenly between two."""
    waves, source, images = target.polarizations(stretch.rate), target.source(), []
    detectors = bilby.gw.detector.InterferometerList(DETECTORS)
    for end in range(24, FILE_SECONDS - 8, apart):
        start = stretch.start + end - target.seconds
        detectors.set_strain_data_from_zero_noise(stretch.rate, target.seconds, start)
        time, snr = stretch.start + end - 2 + stretch.rng.uniform(0, 0.5), stretch.rng.uniform(*snrs)
        morse = np.exp(-1j * math.pi * (source.get("n_phase", 0) + stretch.rng.integers(4) / 2))
        spectra = {
            each.name: morse * each.get_detector_response(waves, source | {"geocent_time": time})
            for each in detectors
        }
        images.append(Injected(time, end, snr, stretch.add(end, spectra, snr)))
    return images


def fresh_folder(name: str, settings: str) -> Path:
    """An empty folder for strain, with the file that searches it for the events of some `settings`."""
    folder = WORK / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    strain = "".join(f"strain.{name} = {json.dumps(f'{name}/*.hdf5')}\n" for name in DETECTORS)
    (folder / "analysis.toml").write_text(f"{settings}\n[search]\n{strain}")
    return folder
