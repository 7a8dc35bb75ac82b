"""The benchmark's pair of images, read from lensfold's analysis file into bilby's objects."""

import json
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd

REPOSITORY = Path(__file__).resolve().parents[2]
DEFAULT_DATA = REPOSITORY.parent / "shared" / "reference" / "paper"

TIME_WINDOW = 0.1
"""Half-width in seconds of the priors on arrival time and delay."""
NO_MULTIBANDING = {"PhenomXHMThresholdMband": 0.0, "PhenomXPHMThresholdMband": 0.0}
"""Makes LALSuite evaluate IMRPhenomXPHM at every frequency."""

Source = dict[str, float]
"""A binary's parameters under bilby's names."""

# Component masses spare bilby a conversion on each call.
SOURCE_KEYS = [
    *("mass_1", "mass_2", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl"),
    *("theta_jn", "psi", "phase", "ra", "dec", "luminosity_distance", "geocent_time"),
]


@dataclass(frozen=True)
class Case:
    """The contents of `pair_from_posteriors.toml`, and the folder that its paths start from."""

    folder: Path
    waveform: dict[str, Any]
    prior: dict[str, list[float]]
    images: dict[str, dict[str, Any]]

    @classmethod
    def read(cls, folder: Path = DEFAULT_DATA) -> "Case":
        """Reads the analysis file in a folder of reference data."""
        analysis = tomllib.loads((folder / "pair_from_posteriors.toml").read_text())
        images = {image["name"]: image for image in analysis["image"]}
        return cls(folder, analysis["waveform"], analysis["prior"], images)

    @property
    def duration(self) -> float:
        """Seconds of data, the same for both images."""
        return float(self.images["image1"]["duration"])

    @property
    def sampling_frequency(self) -> float:
        """The lowest rate in Hz that holds the band."""
        return 2.0 * float(self.waveform["maximum_frequency"])

    def detectors(self, name: str) -> bilby.gw.detector.InterferometerList:
        """The detectors that saw an image, with its strain and their noise."""
        image = self.images[name]
        start = image["trigger_time"] + image["post_trigger_duration"] - self.duration
        detectors = bilby.gw.detector.InterferometerList(list(image["psd"]))
        for detector in detectors:
            detector.minimum_frequency = self.waveform["minimum_frequency"]
            detector.maximum_frequency = self.waveform["maximum_frequency"]
            frequency, psd = np.loadtxt(self.folder / image["psd"][detector.name], unpack=True)
            detector.power_spectral_density = bilby.gw.detector.PowerSpectralDensity(
                frequency_array=frequency, psd_array=psd
            )
            strain = np.loadtxt(self.folder / image["frequency_domain_strain"][detector.name])
            detector.set_strain_data_from_frequency_domain_strain(
                strain[:, 1] + 1j * strain[:, 2], self.sampling_frequency, self.duration, start
            )
        return detectors

    def posterior(self, name: str) -> pd.DataFrame:
        """An image's unlensed posterior samples."""
        result = json.loads((self.folder / self.images[name]["posterior"]).read_text())
        return pd.DataFrame(result["posterior"]["content"])

    def sources(self, count: int) -> list[Source]:
        """Distinct samples from all over the first image's posterior, the likeliest first."""
        distinct = self.posterior("image1").drop_duplicates("mass_1")
        ranked = distinct.sort_values("log_likelihood", ascending=False)[SOURCE_KEYS]
        rows = ranked.to_numpy()[np.linspace(0, len(ranked), count, endpoint=False, dtype=int)]
        return [dict(zip(SOURCE_KEYS, row, strict=True)) for row in rows.tolist()]

    def generator(
        self, model: Callable[..., Any], approximant: str, **options: float
    ) -> bilby.gw.WaveformGenerator:
        """A generator of `model` over the analysis band; `options` go to LALSuite."""
        return bilby.gw.WaveformGenerator(
            duration=self.duration,
            sampling_frequency=self.sampling_frequency,
            frequency_domain_source_model=model,
            parameter_conversion=bilby.gw.conversion.identity_map_conversion,
            waveform_arguments={
                "waveform_approximant": approximant,
                **{key: value for key, value in self.waveform.items() if key.endswith("_frequency")},
                **options,
            },
        )
