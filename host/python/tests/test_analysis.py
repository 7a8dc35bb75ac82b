"""Whole analyses, the command, threads and Ctrl-C."""

import json
import os
import pickle
import signal
import subprocess
import threading
import time

import bilby
import lensfold
import numpy as np
import pytest
from conftest import DELAY, FIRST, KNOWN, LENSING, QUICK_PRIORS, TRIGGER, generator, later, observe
from lensfold.bilby import morse_prior

pytestmark = pytest.mark.filterwarnings("ignore::lensfold.LensfoldWarning")


def test_the_pair_is_found_lensed(result):
    step = result.steps[0]
    assert result.log_coherence_ratio > 0 and "ln C" in str(result)
    assert step.delta_n_probability[1] > 0.9
    assert step.delta_t.median == pytest.approx(LENSING["delta_t"], abs=2e-3)
    assert np.median(result.posterior["relative_magnification"]) == pytest.approx(2.0, abs=1.0)
    assert result.images[0].type_ii_alone is None
    assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_a_population_gives_the_odds(images, result):
    population = {"merger_rate": 30, "lens": "SIE", "observing": [(TRIGGER - 1e6, TRIGGER + 3e7)]}
    priors = QUICK_PRIORS | {"mass_ratio": (0.5, 1.0)}
    analysis = lensfold.Analysis(images, generator(), priors, population)
    found = analysis.run(target_error=0.3)
    assert analysis.population["mmax"] == 87 and result.log_odds is None and result.odds is None
    assert found.log_odds == pytest.approx(found.log_lensing_bayes_factor + found.log_prior_odds)
    assert (
        found.steps[0].image_types == "saddle then minimum"
        and found.log_odds < -10
        and not found.odds.is_bound
    )
    assert not found.odds.parameters and not found.odds.posterior

    saddle = observe(later(FIRST, **LENSING | {"delta_n": 1.5}), TRIGGER + DELAY, generator(), 2)
    physical = [images[0], lensfold.Image("two", saddle, TRIGGER + DELAY)]
    found = lensfold.Analysis(physical, generator(), priors, population).run(target_error=0.3)
    assert found.odds.parameters["redshift"].median == pytest.approx(
        np.median(found.odds.posterior["redshift"]), rel=0.02
    )
    with pytest.raises(lensfold.Error, match="the population: merger_rate: is -1"):
        lensfold.Analysis(images, generator(), QUICK_PRIORS, population | {"merger_rate": -1})


def test_bilbys_priors_and_one_thread_give_the_same_result(images, result):
    priors = bilby.core.prior.PriorDict(dict(KNOWN, mass_ratio=QUICK_PRIORS["mass_ratio"]))
    priors["chirp_mass"] = bilby.core.prior.Uniform(20.0, 40.0)
    priors["geocent_time"] = bilby.core.prior.Uniform(TRIGGER - 0.1, TRIGGER + 0.1)
    priors["delta_t"] = bilby.core.prior.Uniform(DELAY - 0.1, DELAY + 0.1)
    priors["delta_n"], priors["n_phase"] = morse_prior("delta_n"), morse_prior("n_phase")
    assert lensfold.Analysis(images, generator(), priors).run(threads=1).summary == result.summary


def test_a_default_window_centres_on_the_signal_and_a_stated_one_stays(images, detectors, result):
    early = [images[0], lensfold.Image("two", detectors[1], TRIGGER + DELAY - 0.3)]
    found = lensfold.Analysis(early, generator(), QUICK_PRIORS).run()
    assert found.reliable and [doubt.cause for doubt in found.doubts] == ["wrong_trigger"]
    assert found.log_coherence_ratio == pytest.approx(result.log_coherence_ratio, abs=0.2)
    assert found.steps[0].delta_t.median == pytest.approx(LENSING["delta_t"], abs=2e-3)
    stated = QUICK_PRIORS | {"geocent_time": (-0.1, 0.1)}
    assert not lensfold.Analysis(early[1:], generator(), stated).run().reliable


def test_bilbys_default_priors_are_understood(images):
    priors = lensfold.Analysis(images, generator(), bilby.gw.prior.BBHPriorDict()).priors
    assert priors["luminosity_distance"]["type"] == "uniform-source-frame" and priors["mass_1"] == [5, 100]
    assert lensfold.Analysis(images, generator(), priors).priors == priors


def test_a_bilby_result_is_read_as_its_file_is(images, detectors, tmp_path):
    alone = lensfold.Analysis(images[:1], generator(), QUICK_PRIORS).run(tmp_path)
    path = tmp_path / "bilby_result.json"

    def pair(posterior):
        first = lensfold.Image("one", detectors[0], TRIGGER, posterior)
        return lensfold.Analysis([first, images[1]], generator(), QUICK_PRIORS).run()

    in_memory = pair(bilby.read_in_result(str(path)))
    assert in_memory.summary == pair(path).summary
    assert not in_memory.images[0].evidence_imported
    assert [doubt.message for doubt in in_memory.doubts] == in_memory.warnings
    first = in_memory.images[0]
    assert first.imported_log_bayes_factor == pytest.approx(alone.images[0].log_bayes_factor)
    assert abs(first.log_bayes_factor - first.imported_log_bayes_factor) < 4 * first.log_bayes_factor_err


def test_posteriors_without_strain_give_their_overlap(result):
    images = [lensfold.Image(image.name, [], image.trigger_time, image.posterior) for image in result.images]
    overlap = lensfold.Analysis(images, generator(), QUICK_PRIORS).run()
    assert overlap.overlap_only and overlap.posterior is None and overlap.log_coherence_ratio > 0


def test_higher_modes_tell_a_saddle():
    source = FIRST | {"mass_1": 60.0, "mass_2": 15.0, "theta_jn": 1.2, "luminosity_distance": 350.0}
    waveforms = generator("IMRPhenomXPHM", mode_array=[[2, 2], [3, 3]])
    images = [
        lensfold.Image("minimum", observe(source, TRIGGER, waveforms, 5), TRIGGER),
        lensfold.Image(
            "saddle", observe(later(source, **LENSING), TRIGGER + DELAY, waveforms, 6), TRIGGER + DELAY
        ),
    ]
    priors = QUICK_PRIORS | {"mass_ratio": 0.25, "theta_jn": 1.2}
    result = lensfold.Analysis(images, waveforms, priors).run(target_error=0.3)
    minimum, saddle = result.images
    assert minimum.type_ii_joint.probability < 0.05 and saddle.type_ii_joint.probability > 0.95
    assert minimum.type_ii_alone.log_bayes_factor < 0 < saddle.type_ii_alone.log_bayes_factor


def test_a_file_gives_what_the_command_gives(tmp_path):
    subprocess.run(["lensfold", "inject", "--out", tmp_path], check=True)
    file = tmp_path / "analysis.toml"
    truth = json.loads((tmp_path / "truth.json").read_text())["images"][0]
    fixed = "".join(f"{name} = {truth[name]}\n" for name in [*KNOWN, "mass_ratio"])
    before, after = file.read_text().split("[prior]")
    file.write_text(f"{before}[prior]\n{fixed}{after[after.index('[[image]]') :]}")

    subprocess.run(["lensfold", "run", file, "--out", tmp_path / "command", "--seed", "5"], check=True)
    analysis = lensfold.Analysis.from_file(file)
    result = analysis.run(tmp_path / "python", seed=5)
    assert result.summary == json.loads((tmp_path / "command/result.json").read_text())
    assert sorted(os.listdir(tmp_path / "python")) == sorted(os.listdir(tmp_path / "command"))
    with pytest.raises(lensfold.Error, match="an earlier result is already here"):
        analysis.run(tmp_path / "python")

    rebuilt = lensfold.Analysis(analysis.images, analysis.waveform, analysis.priors).run(seed=5)
    assert rebuilt.log_coherence_ratio == result.log_coherence_ratio


def test_the_command_reports_failure():
    assert subprocess.check_output(["lensfold", "--version"], text=True).split()[1] == lensfold.__version__
    assert subprocess.run(["lensfold", "check", "missing.toml"]).returncode == 1
    assert subprocess.run(["lensfold", "--no-such-flag"]).returncode == 2


def test_ctrl_c_ends_the_command(tmp_path):
    command = ["lensfold", "demo", "--target-error", "0.001", "--out", tmp_path]
    # A shell's background job inherits a Ctrl-C that is ignored.
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=restore) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == -signal.SIGINT
    assert not (tmp_path / "result.json").exists()


@pytest.mark.parametrize("work", ["analysis", "likelihood"])
def test_another_thread_runs_and_its_ctrl_c_stops_the_work(work, tmp_path):
    analysis = lensfold.Analysis.demo()
    likelihood = lensfold.Likelihood(analysis.images[0], lensfold.Waveform("IMRPhenomXPHM"))
    # The last sample fails in the waveform, so work that is not stopped raises another error.
    samples = FIRST | {"geocent_time": analysis.images[0].trigger_time, "mass_1": [45.0] * 200_000 + [1e300]}

    def interrupt(start):
        while time.process_time() < start + 1.0:
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, args=[time.process_time()]).start()
    with pytest.raises(KeyboardInterrupt) as raised:
        if work == "analysis":
            analysis.run(tmp_path, target_error=0.01)
        else:
            likelihood.log_likelihood_ratio(samples)
    signal.signal(signal.SIGINT, previous)
    assert raised.value.__context__ is None and not os.listdir(tmp_path)
