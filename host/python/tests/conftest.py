"""A lensed pair that bilby and LALSuite simulate, and quick analyses of it."""

import warnings

import bilby
import lensfold
import numpy as np
import pytest

bilby.core.utils.logger.setLevel("ERROR")

TRIGGER, DELAY = 1126259642.5, 50400.0
FIRST = {
    "mass_1": 45.0,
    "mass_2": 25.0,
    "a_1": 0.4,
    "a_2": 0.3,
    "tilt_1": 0.5,
    "tilt_2": 1.0,
    "phi_12": 1.7,
    "phi_jl": 0.3,
    "theta_jn": 0.7,
    "phase": 1.3,
    "luminosity_distance": 2200.0,
    "ra": 1.375,
    "dec": -1.2108,
    "psi": 2.659,
    "geocent_time": TRIGGER + 0.004,
    "n_phase": 0.0,
}
LENSING = {"relative_magnification": 2.0, "delta_t": DELAY + 0.01, "delta_n": 0.5}
# All but the chirp mass, distance, time and angles of the carrier are known, so that a run takes a second.
KNOWN = {
    name: FIRST[name]
    for name in ["a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl", "theta_jn", "ra", "dec"]
}
QUICK_PRIORS = KNOWN | {"mass_ratio": FIRST["mass_2"] / FIRST["mass_1"], "chirp_mass": (20.0, 40.0)}


def later(source, relative_magnification, delta_t, delta_n):
    return source | {
        "luminosity_distance": source["luminosity_distance"] * np.sqrt(relative_magnification),
        "geocent_time": source["geocent_time"] + delta_t,
        "n_phase": source["n_phase"] + delta_n,
    }


def generator(approximant="IMRPhenomPv2", model=bilby.gw.source.lal_binary_black_hole, **arguments):
    if approximant in ("IMRPhenomXHM", "IMRPhenomXPHM"):
        arguments |= {"PhenomXHMThresholdMband": 0, "PhenomXPHMThresholdMband": 0}
    arguments |= {"waveform_approximant": approximant, "reference_frequency": 30.0, "minimum_frequency": 20.0}
    return bilby.gw.WaveformGenerator(
        duration=4.0,
        sampling_frequency=1024.0,
        frequency_domain_source_model=model,
        waveform_arguments=arguments,
    )


def lal_polarizations(waveforms, source):
    """LALSuite's, with the Morse phase applied here."""
    unlensed = waveforms.frequency_domain_strain(source)
    return {name: strain * np.exp(-1j * np.pi * source["n_phase"]) for name, strain in unlensed.items()}


def observe(source, trigger, waveforms, seed):
    bilby.core.utils.random.seed(seed)
    detectors = bilby.gw.detector.InterferometerList(["L1", "H1", "V1"])
    detectors.set_strain_data_from_power_spectral_densities(1024.0, 4.0, trigger - 2.0)
    for detector in detectors:
        signal = detector.get_detector_response(lal_polarizations(waveforms, source), source)
        detector.strain_data.frequency_domain_strain += signal
    return detectors


def plain_log_likelihood_ratio(detectors, waveforms, source):
    """With bilby's responses and inner products."""
    total = 0.0
    for detector in detectors:
        signal = detector.get_detector_response(lal_polarizations(waveforms, source), source)
        total += detector.inner_product(signal).real - 0.5 * detector.optimal_snr_squared(signal).real
    return total


@pytest.fixture(scope="session")
def detectors():
    waveforms = generator()
    return observe(FIRST, TRIGGER, waveforms, 1), observe(
        later(FIRST, **LENSING), TRIGGER + DELAY, waveforms, 2
    )


@pytest.fixture(scope="session")
def images(detectors):
    return lensfold.Image("one", detectors[0], TRIGGER), lensfold.Image("two", detectors[1], TRIGGER + DELAY)


@pytest.fixture(scope="session")
def result(images):
    with warnings.catch_warnings(action="ignore", category=lensfold.LensfoldWarning):
        return lensfold.Analysis(images, generator(), QUICK_PRIORS).run()


@pytest.fixture(scope="session")
def first_posterior(result):
    return result.images[0].posterior
