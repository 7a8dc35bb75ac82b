"""One image's evidence from strain: LALSuite's IMRPhenomPv2 under the nautilus sampler.

Phase, distance and arrival time are integrated out, which leaves 12 parameters to sample.
"""

import hashlib
import json
import platform
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import lal
import numpy as np
from nautilus import Sampler
from numpy.typing import NDArray
from scipy import fft, special

from .case import REPOSITORY, TIME_WINDOW, Case, Source
from .lal_waveform import lal_arguments, polarizations
from .measurement import Measurement, timed

Reals = NDArray[np.float64]

DEFAULT_CACHE = REPOSITORY / "target" / "peers"
FORMAT_VERSION = 1
SAMPLER = {"n_live": 1500, "n_networks": 2, "seed": 1}
EFFECTIVE_SAMPLES = 8000
CHIRP_MASS_SEARCHED = 22.0, 36.0
"""Holds all the likelihood of both images: a head start that lensfold does not get."""
LARGEST_SPIN = 0.99
SNR_RATE = 4096
"""Samples a second of the SNR series."""
TEMPLATE_DISTANCE = 1000.0
"""Mpc."""


class AmplitudeIntegral:
    """The likelihood ratio averaged over phase and a uniform density in volume.

    A template of optimal SNR `s` and matched-filter SNR `rho` has the phase average
    `I0(rho s) exp(-s²/2)`. The table holds the logarithm of its mean over distance, less `rho²/2`.
    """

    STEP = 0.01
    """Of the table's rows, in the logarithm of the optimal SNR at `TEMPLATE_DISTANCE`."""
    LOWEST = -3.0

    def __init__(self, nearest: float, farthest: float) -> None:
        self.rho = np.linspace(0.0, 40.0, 401)
        nodes = round(np.log(farthest / nearest) / self.STEP)
        distance = farthest * np.exp(-self.STEP * (np.arange(nodes) + 0.5))
        volume = distance**3 / np.sum(distance**3)
        # Rows and distances share one logarithmic step, so all rows draw on one ladder of SNRs.
        ladder = TEMPLATE_DISTANCE / distance[0] * np.exp(self.LOWEST + self.STEP * np.arange(1000 + nodes))
        s = ladder[:, None]
        integrand = special.i0e(self.rho * s) * np.exp(-0.5 * (self.rho - s) ** 2)
        means = np.lib.stride_tricks.sliding_window_view(integrand, nodes, axis=0) @ volume
        self.table = np.log(np.maximum(means, np.finfo(float).tiny))

    def logarithm(self, rho: Reals, optimal_snr: float) -> Reals:
        """At each `rho`, for a template that has `optimal_snr` at `TEMPLATE_DISTANCE`."""
        position = min(max((np.log(optimal_snr) - self.LOWEST) / self.STEP, 0.0), len(self.table) - 2)
        row, fraction = int(position), position % 1.0
        column = (1.0 - fraction) * self.table[row] + fraction * self.table[row + 1]
        return np.asarray(0.5 * rho**2 + np.interp(rho, self.rho, column))


class MarginalLikelihood:
    """An image's likelihood as a function on the unit cube, where the prior is flat."""

    def __init__(self, case: Case, name: str) -> None:
        self.case = case
        self.trigger = case.images[name]["trigger_time"]
        self.sidereal_time = lal.GreenwichMeanSiderealTime(self.trigger)
        self.amplitude = AmplitudeIntegral(*case.prior["luminosity_distance"])

        self.detectors = case.detectors(name)
        band = np.array([detector.frequency_mask for detector in self.detectors])
        psd = np.array([detector.power_spectral_density_array for detector in self.detectors])
        self.weights = 4.0 / case.duration * band / psd
        strain = np.array([detector.frequency_domain_strain for detector in self.detectors])
        self.weighted_strain = self.weights * strain

        centre = round((self.trigger - self.detectors.start_time) * SNR_RATE)
        reach = round(TIME_WINDOW * SNR_RATE)
        self.arrivals = slice(centre - reach, centre + reach)

        # About the first two detectors' baseline, their ring on the sky lies along one coordinate.
        first, second = self.detectors[0].vertex, self.detectors[1].vertex
        self.baseline_axes = np.linalg.qr(np.column_stack([first - second, first]), mode="complete")[0]

    def source(self, cube: Reals) -> Source:
        """The binary at a point of the cube."""
        chirp_mass = float(np.interp(cube[0], (0, 1), CHIRP_MASS_SEARCHED))
        mass_ratio = float(np.interp(cube[1], (0, 1), self.case.prior["mass_ratio"]))
        mass_1 = chirp_mass * ((1.0 + mass_ratio) / mass_ratio**3) ** 0.2
        tilt_1, tilt_2, theta_jn, polar = np.arccos(2.0 * cube[2:6] - 1.0)
        phi_12, phi_jl, azimuth = 2.0 * np.pi * cube[6:9]
        ring = np.sin(polar)
        x, y, z = self.baseline_axes @ (np.cos(polar), ring * np.sin(azimuth), ring * np.cos(azimuth))
        return {
            "mass_1": mass_1,
            "mass_2": mass_1 * mass_ratio,
            "a_1": LARGEST_SPIN * cube[9],
            "a_2": LARGEST_SPIN * cube[10],
            "tilt_1": tilt_1,
            "tilt_2": tilt_2,
            "phi_12": phi_12,
            "phi_jl": phi_jl,
            "theta_jn": theta_jn,
            # A quarter turn only negates the strain, which the integral over phase absorbs.
            "psi": 0.5 * np.pi * cube[11],
            "ra": (np.arctan2(y, x) + self.sidereal_time) % (2.0 * np.pi),
            "dec": np.arcsin(z),
            "phase": 0.0,
            "luminosity_distance": TEMPLATE_DISTANCE,
        }

    def of_source(self, source: Source) -> float:
        """The ln likelihood ratio of a binary placed at `TEMPLATE_DISTANCE`."""
        plus, cross = polarizations(lal_arguments(self.case, source, "IMRPhenomPv2"))
        bins = len(plus) - int(np.argmax(plus[::-1] != 0))
        sky = source["ra"], source["dec"], self.trigger
        correlation, power = np.zeros(bins, complex), 0.0
        for detector, weight, strain in zip(self.detectors, self.weights, self.weighted_strain, strict=True):
            template = detector.antenna_response(*sky, source["psi"], "plus") * plus[:bins]
            template += detector.antenna_response(*sky, source["psi"], "cross") * cross[:bins]
            power += np.vdot(template, weight[:bins] * template).real
            # A running product is much cheaper than an exponential in each bin.
            turn = np.exp(2j * np.pi * detector.time_delay_from_geocenter(*sky) / self.case.duration)
            correlation += strain[:bins] * template.conj() * (np.full(bins, turn).cumprod() / turn)
        length = round(SNR_RATE * self.case.duration)
        series = fft.ifft(correlation.astype(np.complex64), length, norm="forward")[self.arrivals]
        optimal_snr = np.sqrt(power)
        in_time = self.amplitude.logarithm(np.abs(series).astype(float) / optimal_snr, optimal_snr)
        peak = in_time.max()
        return float(peak + np.log(np.exp(in_time - peak).mean()))


def cache_file(case: Case, name: str, cache: Path) -> Path:
    """Where a run is kept. The name changes with the processor, versions, settings and data."""
    processor = [platform.machine(), platform.processor()]
    if (details := Path("/proc/cpuinfo")).exists():
        processor += [line for line in details.read_text().splitlines() if line.startswith("model name")][:1]
    versions = [version(package) for package in ("lalsuite", "nautilus-sampler")]
    settings = [SAMPLER, EFFECTIVE_SAMPLES, CHIRP_MASS_SEARCHED, case.waveform, case.prior]
    digest = hashlib.sha256(json.dumps([FORMAT_VERSION, processor, versions, settings]).encode())
    for kind in ("frequency_domain_strain", "psd"):
        for file in case.images[name][kind].values():
            digest.update((case.folder / file).read_bytes())
    return cache / f"nautilus-{name}-{digest.hexdigest()[:12]}.json"


def saved_nautilus(case: Case, name: str, cache: Path = DEFAULT_CACHE) -> Measurement | None:
    """An earlier `time_nautilus` of the same work on the same kind of processor, labelled as reused."""
    file = cache_file(case, name, cache)
    if not file.exists():
        return None
    saved = Measurement(**json.loads(file.read_text())["measurement"])
    return replace(saved, note=f"{saved.note}; reused from an earlier run")


def time_nautilus(case: Case, name: str, cache: Path = DEFAULT_CACHE, verbose: bool = False) -> Measurement:
    """Samples one image, which takes about half an hour, and saves the measurement in `cache`."""
    cache.mkdir(parents=True, exist_ok=True)
    file = cache_file(case, name, cache)
    likelihood = MarginalLikelihood(case, name)
    sampler = Sampler(likelihood.source, likelihood.of_source, n_dim=12, pass_dict=False, **SAMPLER)
    _, seconds = timed(
        lambda: sampler.run(n_eff=EFFECTIVE_SAMPLES, discard_exploration=True, verbose=verbose)
    )
    share_of_prior = np.ptp(CHIRP_MASS_SEARCHED) / np.ptp(case.prior["chirp_mass"])
    measurement = Measurement(
        f"LALSuite + nautilus, {name}",
        seconds,
        "ln B",
        float(sampler.log_z + np.log(share_of_prior)),
        float(sampler.n_eff**-0.5),
        f"{sampler.n_like} calls; error: from nautilus's effective samples",
    )
    file.write_text(json.dumps({"format_version": FORMAT_VERSION, "measurement": asdict(measurement)}))
    return measurement
