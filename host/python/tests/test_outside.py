"""Models that bilby computes, and bilby's errors of calibration."""

import os
from multiprocessing import parent_process

import bilby
import lensfold
import numpy as np
import pytest
from conftest import FIRST, QUICK_PRIORS, TRIGGER, generator, observe, plain_log_likelihood_ratio
from lensfold import Analysis, Channel, Image, Likelihood, OutsideWaveform, Waveform

pytestmark = pytest.mark.filterwarnings("ignore::lensfold.LensfoldWarning")
NAMES = "mass_1 mass_2 luminosity_distance a_1 tilt_1 phi_12 a_2 tilt_2 phi_jl theta_jn phase".split()


def changed(change):
    """A generator of IMRPhenomPv2 that hands its strain and its source to `change`."""

    def mine(
        frequency_array,
        mass_1,
        mass_2,
        luminosity_distance,
        a_1,
        tilt_1,
        phi_12,
        a_2,
        tilt_2,
        phi_jl,
        theta_jn,
        phase,
        **arguments,
    ):
        source = {name: value for name, value in locals().items() if name in NAMES}
        return change(bilby.gw.source.lal_binary_black_hole(frequency_array, **source, **arguments), source)

    return generator(model=mine)


def test_a_generator_gives_the_built_in_numbers_on_any_number_of_processes(images, result, tmp_path):
    analysis = Analysis(images, changed(lambda strain, _: strain), QUICK_PRIORS)
    found, alone = analysis.run(tmp_path / "out", threads=2), analysis.run(threads=1)
    assert found.reliable and found.log_coherence_ratio == alone.log_coherence_ratio
    assert found.log_coherence_ratio == pytest.approx(result.log_coherence_ratio, abs=0.3)
    assert 500 < found.summary["provenance"]["outside_model"]["calls"] < 10_000


def test_an_approximant_that_lensfold_lacks_is_tried_and_tested_for_a_lens(images):
    priors = QUICK_PRIORS | {"redshifted_lens_mass": (1.0, 3.0)}
    aligned = Analysis(images[:1], "IMRPhenomHM", priors, microlensing={"model": "point-mass"})
    assert aligned.waveform.approximant == "IMRPhenomXHM"
    outside = OutsideWaveform("IMRPhenomPv3", Waveform(maximum_frequency=160.0, reference_frequency=30.0))
    one = Image("one", images[0].channels[:1], TRIGGER)
    found = Analysis([one], outside, priors, microlensing={"model": "point-mass"}).run(target_error=0.3)
    assert found.images[0].microlensing.log_bayes_factor == pytest.approx(0.0, abs=0.6)


def is_heavy(source):
    return source["mass_1"] > 50


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda strain, source: 1 / 0 if is_heavy(source) else strain,
            r"raised ZeroDivisionError.* mass_1 = \d",
        ),
        (lambda strain, _: os._exit(1) if parent_process() else strain, "ended its process, for mass_1"),
        (lambda strain, _: {"plus": strain["plus"]}, "plus and cross alone"),
        (lambda *_: None, "no finite strain"),
        (lambda strain, _: {name: each.conj() for name, each in strain.items()}, "harmonics"),
        (
            lambda strain, source: {k: v * source["luminosity_distance"] for k, v in strain.items()},
            "distance",
        ),
    ],
)
def test_a_model_that_fails_gets_a_clear_error(images, change, words):
    with pytest.raises(lensfold.Error, match=words):
        Analysis(images, changed(change), QUICK_PRIORS).run(threads=2)


def test_an_unknown_name_and_a_source_that_a_model_lacks(images):
    with pytest.raises(lensfold.Error, match="neither lensfold nor LALSuite"):
        Analysis(images, "IMRPhenomQ")
    found = Analysis(
        images[:1], changed(lambda strain, it: None if it["mass_1"] > 55 else strain), QUICK_PRIORS
    ).run()
    assert found.reliable and any("gave no strain" in warning for warning in found.warnings)


def test_bilbys_splines_and_their_priors():
    waveforms, priors = generator(), bilby.core.prior.PriorDict()
    detectors = observe(FIRST, TRIGGER, waveforms, 1)
    for each in detectors:
        each.calibration_model = bilby.gw.calibration.CubicSpline(f"recalib_{each.name}_", 20, 512, 7)
        priors.update(
            bilby.gw.prior.CalibrationPriorDict.constant_uncertainty_spline(0.1, 0.2, 20, 512, 7, each.name)
        )
    source, image = FIRST | priors.sample(), Image("one", detectors, TRIGGER)
    expected = plain_log_likelihood_ratio(detectors, waveforms, source)
    assert Likelihood(image, waveforms).log_likelihood_ratio(source) == pytest.approx(expected, abs=0.01)

    keys = Analysis([image], waveforms, QUICK_PRIORS | dict(priors)).images[0].channels[0].calibration
    assert keys["phase"] == (0.2,) * 7 and keys["band"] == pytest.approx([20, 512])
    with pytest.warns(lensfold.LensfoldWarning, match="no recalib_ priors"):
        Analysis([image], waveforms, QUICK_PRIORS)

    rows = np.array([[frequency, 1, 0, 0.9, -0.2, 1.1, 0.2] for frequency in (10, 600)])
    both = [
        Image("one", [Channel.from_bilby(each, given) for each in detectors], TRIGGER)
        for given in (priors, {"envelope": rows, "corrects": "template"})
    ]
    integrated = [Likelihood(each, waveforms).log_likelihood_ratio(FIRST) for each in (*both, image)]
    assert integrated[0] == pytest.approx(integrated[1]) and abs(integrated[0] - integrated[2]) > 0.2
