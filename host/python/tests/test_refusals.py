"""Bad input raises an error that names the place and the cause."""

import subprocess
import sys

import bilby
import lensfold
import numpy as np
import pytest
from conftest import DELAY, FIRST, TRIGGER, generator
from lensfold import Analysis, Channel, Image, Likelihood, Waveform
from lensfold.bilby import ConditionedLikelihood

BAND = Waveform(maximum_frequency=512.0)


def refused(words):
    return pytest.raises(lensfold.Error, match=words)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"approximant": "SEOBNRv4"}, "unknown approximant"),
        ({"mode_array": [(3, 3)]}, "only IMRPhenomXHM and IMRPhenomXPHM"),
        ({"approximant": "IMRPhenomXHM", "mode_array": [(5, 5)]}, "the only modes"),
        ({"reference_frequency": np.nan}, "reference_frequency"),
        ({"maximum_frequency": 10.0}, "maximum_frequency"),
    ],
)
def test_waveforms(settings, words):
    with refused(words):
        Waveform(**settings)


def test_generators_that_lensfold_cannot_stand_in_for():
    with refused("PhenomXPrecVersion = 104"):
        Waveform.from_bilby(generator("IMRPhenomXPHM", PhenomXPrecVersion=104))
    with refused("lal_binary_neutron_star"):
        Waveform.from_bilby(generator(model=bilby.gw.source.lal_binary_neutron_star))


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (FIRST | {"a_1": [0.1, np.nan]}, "sample 2: a_1 is NaN"),
        (FIRST | {"n_phase": 0.3}, "multiple of 0.5"),
        (FIRST | {"ra": "north"}, "ra must be real numbers"),
        (FIRST | {"ra": [1, 2], "dec": [0, 0, 0]}, r"ra \(2,\), dec \(3,\)"),
        (FIRST | {"ra": []}, "no samples"),
        ({name: value for name, value in FIRST.items() if name != "psi"}, "no column for psi"),
    ],
)
def test_samples(images, samples, words):
    with refused(words):
        Likelihood(images[0], BAND).log_likelihood_ratio(samples)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "X1"}, "event, X1: only H1, L1, V1 and K1"),
        ({"duration": 8.0}, "event, H1: the data end at 256 Hz"),
        ({"start_time": TRIGGER + 1}, "within the segment"),
        ({"start_time": TRIGGER - 3.95}, "must hold the arrival times"),
        ({"psd": np.zeros(2049)}, "the PSD is 0"),
        ({"psd": np.full(2049, np.inf)}, "infinite over the whole band"),
        ({"psd": np.full(2049, 1e-23)}, "ASD"),
        ({"psd": np.ones(5)}, "one length"),
        ({"strain": np.full(2049, np.nan)}, "the strain is NaN"),
    ],
)
def test_data(images, change, words):
    with refused(words):
        channel = Channel(**vars(images[0].channels[0]) | {"geometry": None} | change)
        Analysis([Image("event", [channel], TRIGGER)], BAND)


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"chirp_mas": (10, 20)}, "chirp_mas.*chirp_mass"),
        ({"chirp_mass": (20, 10)}, "^the priors: chirp_mass"),
        ({"chirp_mass": None}, "chirp_mass must be a bilby prior"),
        ({"a_1": bilby.core.prior.Beta(2, 2)}, "a_1: the class Beta"),
        ({"delta_n": 0.5}, "equally likely"),
        ({"n_phase": bilby.core.prior.Uniform(0, 1)}, "equally likely"),
    ],
)
def test_priors(images, priors, words):
    with refused(words):
        Analysis(images, BAND, priors)


def test_analyses(images, detectors, first_posterior):
    with refused("no image"):
        Analysis([], BAND)
    with refused("used twice"):
        Analysis([images[0]] * 2, BAND)
    with refused("missing.toml"):
        Analysis.from_file("missing.toml")
    with refused("image two: the posterior: .* another event's"):
        Analysis([Image("two", detectors[1], TRIGGER + DELAY, first_posterior)], BAND)
    for settings in [{"method": "guess"}, {"threads": 0}, {"seed": -1}, {"samples": 1}]:
        with refused(next(iter(settings))):
            Analysis(images, BAND).run(**settings)


def test_delays(detectors, first_posterior):
    def likelihood(*bounds):
        priors = {"delta_t": bilby.core.prior.Uniform(*bounds)} if bounds else None
        return ConditionedLikelihood(detectors[1], generator(), first_posterior, priors=priors)

    with refused("prior on delta_t"):
        likelihood()
    with refused("at most 1 s"):
        likelihood(DELAY - 1, DELAY + 1)
    with refused("within the segment"):
        likelihood(-0.1, 0.1)


def test_the_package_needs_no_bilby():
    subprocess.run(
        [sys.executable, "-c", "import sys, lensfold; assert 'bilby' not in sys.modules"], check=True
    )
