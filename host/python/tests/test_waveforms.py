"""Waveforms and the likelihood, against LALSuite, bilby and the Rust library."""

import os
import pickle
import subprocess

import lensfold
import numpy as np
import pandas as pd
import pytest
from conftest import FIRST, TRIGGER, generator, lal_polarizations, observe, plain_log_likelihood_ratio
from lensfold.bilby import lensed_binary_black_hole

ALIGNED = {"tilt_1": 0.0, "tilt_2": np.pi, "phi_12": 0.0, "phi_jl": 0.0}


@pytest.mark.parametrize(
    ("approximant", "spins", "arguments"),
    [
        ("IMRPhenomD", ALIGNED, {}),
        ("IMRPhenomPv2", {}, {}),
        ("IMRPhenomXAS", ALIGNED, {}),
        ("IMRPhenomXHM", ALIGNED, {}),
        ("IMRPhenomXP", {}, {}),
        ("IMRPhenomXPHM", {}, {}),
        ("IMRPhenomXPHM", {}, {"mode_array": [[2, 2], [3, 3]]}),
        ("IMRPhenomXPHM", {}, {"PhenomXHMReleaseVersion": 122019, "PhenomXPrecVersion": 102}),
    ],
)
def test_the_source_model_is_lalsuites_with_a_morse_phase(approximant, spins, arguments):
    source = FIRST | spins | {"n_phase": 0.5}
    ours = generator(approximant, lensed_binary_black_hole, **arguments).frequency_domain_strain(source)
    for name, expected in lal_polarizations(generator(approximant, **arguments), source).items():
        # A mismatch of 1e-6.
        assert np.linalg.norm(ours[name] - expected) < 1.4e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize(("modes", "degenerate"), [([(2, 2)], True), (None, False)])
def test_the_morse_phase_is_the_orbital_one_only_without_higher_modes(modes, degenerate):
    waveform, frequencies = lensfold.Waveform("IMRPhenomXPHM", mode_array=modes), np.linspace(0, 300, 200)
    saddle = np.array(waveform.polarizations(frequencies, FIRST | {"n_phase": 0.5}))
    turned = np.array(waveform.polarizations(frequencies, FIRST | {"phase": FIRST["phase"] - np.pi / 4}))
    assert waveform.phase_is_a_factor == degenerate
    assert (np.linalg.norm(saddle - turned) < 1e-4 * np.linalg.norm(saddle)) == degenerate


def test_the_lens_delays_dims_and_turns():
    assert lensfold.lens([2.0, 2.0], [0.0, 25.0], 4.0, 0.01, 0.5) == pytest.approx([-1j, -1.0])


@pytest.mark.parametrize("approximant", ["IMRPhenomPv2", "IMRPhenomXPHM"])
def test_the_likelihood_is_bilbys(approximant):
    waveforms = generator(approximant)
    detectors = observe(FIRST, TRIGGER, waveforms, 3)
    # A band of its own, a notch and a site that is not built in.
    detectors[0].minimum_frequency = 35.0
    detectors[1].strain_data.notch_list = [(55.0, 65.0)]
    detectors[1].minimum_frequency = 20.0
    detectors[2].name, detectors[2].geometry.latitude = "X1", 10.0
    sources = [FIRST | {"n_phase": n_phase} for n_phase in (0.0, 0.5, 1.0)] + [FIRST | {"mass_1": 48.0}]
    expected = [plain_log_likelihood_ratio(detectors, waveforms, source) for source in sources]

    likelihood = lensfold.Likelihood(lensfold.Image("event", detectors, TRIGGER), waveforms)
    frame = pd.DataFrame(sources).assign(comment="text", snr=1j)
    assert likelihood.log_likelihood_ratio(frame) == pytest.approx(expected, abs=0.02)
    assert likelihood.log_likelihood_ratio(frame.to_records()) == pytest.approx(expected, abs=0.02)
    assert pickle.loads(pickle.dumps(likelihood)).log_likelihood_ratio(FIRST) == pytest.approx(
        expected[0], abs=0.02
    )


def test_arrays_are_broadcast(images):
    likelihood = lensfold.Likelihood(images[0], generator())
    distances = np.array([[1.0], [2.0]]) * FIRST["luminosity_distance"]
    snrs = likelihood.optimal_snr(FIRST | {"luminosity_distance": distances, "n_phase": [0, 0.5, 1]})
    assert isinstance(snr := likelihood.optimal_snr(FIRST), float)
    assert snrs == pytest.approx(np.array([[snr] * 3, [snr / 2] * 3]))


def test_the_values_are_the_rust_librarys(tmp_path):
    """The case of the C, Fortran and bare-metal examples, whose `case.h` gives its layout."""
    if "LENSFOLD_REFERENCE" not in os.environ:
        pytest.skip("LENSFOLD_REFERENCE must name the built example `reference` of kernel/capi")
    printed = subprocess.check_output([os.environ["LENSFOLD_REFERENCE"], tmp_path / "case.bin"], text=True)
    rust = {name: float(value) for name, value in map(str.split, printed.splitlines())}
    layout = [("trigger", "<f8"), ("start", "<f8"), ("samples", "<f8", (64, 16))]
    case = np.fromfile(
        tmp_path / "case.bin", [*layout, ("strain", "<c16", (3, 4017)), ("psd", "<f8", (3, 4017))]
    )[0]
    channels = [
        lensfold.Channel(name, case["start"], 4.0, np.pad(strain, (80, 0)), np.pad(psd, (80, 0)))
        for name, strain, psd in zip(["H1", "L1", "V1"], case["strain"], case["psd"], strict=True)
    ]
    image = lensfold.Image("image2", channels, case["trigger"])
    names = "chirp_mass mass_ratio a_1 a_2 tilt_1 tilt_2 phi_12 phi_jl theta_jn psi ra dec phase"
    names += " luminosity_distance geocent_time n_phase"
    samples = dict(zip(names.split(), case["samples"].T.copy(), strict=True))
    samples["geocent_time"] += case["trigger"]
    first = {name: values[0] for name, values in samples.items()}
    later = first | {
        "luminosity_distance": first["luminosity_distance"] * 2**0.5,
        "n_phase": first["n_phase"] + 0.5,
    }

    with pytest.warns(lensfold.LensfoldWarning, match="geocent_time is the same|effective samples"):
        evidence = lensfold.conditioned_evidence(image, samples, lensfold.Waveform())
    higher_modes = lensfold.Waveform("IMRPhenomXPHM", mode_array=[(2, 2), (3, 3), (4, 4)])
    found = {
        "ln_bayes_factor": evidence.log_bayes_factor,
        "ln_likelihood_ratio": lensfold.Likelihood(image, lensfold.Waveform()).log_likelihood_ratio(later),
        "h_plus": lensfold.lens(higher_modes.polarizations(100.0, first)[0], 100.0, 2.0, 0.0, 0.5).real,
    }
    for name, value in found.items():
        print(name, float(value), "against", rust[name])
        assert value == pytest.approx(rust[name], rel=1e-12, abs=0)
