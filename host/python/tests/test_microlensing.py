"""Lensing within one event."""

import bilby
import lensfold
import numpy as np
import pytest
from conftest import FIRST, QUICK_PRIORS, TRIGGER, generator, lal_polarizations

pytestmark = pytest.mark.filterwarnings("ignore::lensfold.LensfoldWarning")

LENS = {"mu_rel1": 0.6, "dt1": 0.03, "n1": 0.5}


def test_the_factor_has_its_limits_and_refuses_what_is_no_lens():
    frequencies = np.array([[0.0, 20.0], [64.5, 300.0]])
    plain = 1 + 1j * np.sqrt(0.6) * np.exp(-2j * np.pi * frequencies * 0.03)
    assert lensfold.microlensing_factor(frequencies, **LENS) == pytest.approx(plain)
    light = lensfold.microlensing_factor(frequencies, redshifted_lens_mass=1e-4, source_position=1)
    assert light == pytest.approx(np.ones((2, 2)), abs=1e-4)
    for parameters, words in [
        ({"dt": 1}, "no parameter dt"),
        ({"dt1": 1}, "mu_rel1"),
        ({}, "one point mass"),
    ]:
        with pytest.raises(lensfold.Error, match=words):
            lensfold.microlensing_factor(frequencies, **parameters)


def test_an_echo_is_found_and_the_likelihood_reads_its_lens():
    bilby.core.utils.random.seed(3)
    waveforms, detectors = generator(), bilby.gw.detector.InterferometerList(["H1", "L1"])
    detectors.set_strain_data_from_power_spectral_densities(1024.0, 4.0, TRIGGER - 2)
    factor = lensfold.microlensing_factor(waveforms.frequency_array, **LENS)
    waves = {name: factor * wave for name, wave in lal_polarizations(waveforms, FIRST).items()}
    for detector in detectors:
        detector.strain_data.frequency_domain_strain += detector.get_detector_response(waves, FIRST)
    image = lensfold.Image("echo", detectors, TRIGGER)
    priors = QUICK_PRIORS | {"dt1": bilby.prior.LogUniform(0.002, 0.08), "n0": 0}
    analysis = lensfold.Analysis([image], waveforms, priors, microlensing={"model": "images", "images": 2})
    assert analysis.microlensing == {"model": "images", "images": 2}
    assert analysis.priors["dt1"] == {"type": "log-uniform", "minimum": 0.002, "maximum": 0.08}

    found = analysis.run(target_error=0.3, samples=200).images[0].microlensing
    assert found.log_bayes_factor > 10 and set(found.detectors) == {"H1", "L1"}
    assert found.parameters["dt1"].median == pytest.approx(0.03, abs=1e-3)
    ratios = lensfold.Likelihood(image, waveforms).log_likelihood_ratio(found.posterior)
    assert ratios == pytest.approx(found.posterior["log_likelihood_ratio"], abs=0.1)
    with pytest.raises(lensfold.Error, match="needs a .microlensing. table"):
        lensfold.Analysis([image], waveforms, priors)
