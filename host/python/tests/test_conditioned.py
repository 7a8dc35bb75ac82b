"""The conditioned likelihood and evidence, against plain averages and bilby's sampler."""

import pickle

import bilby
import lensfold
import numpy as np
import pytest
from conftest import DELAY, FIRST, LENSING, TRIGGER, generator, later, observe, plain_log_likelihood_ratio
from lensfold.bilby import ConditionedLikelihood, morse_prior
from scipy.special import logsumexp


def lensing_priors():
    return bilby.core.prior.PriorDict(
        {
            "relative_magnification": bilby.core.prior.Uniform(0.01, 20.0),
            "delta_t": bilby.core.prior.Uniform(DELAY - 0.1, DELAY + 0.1),
            "delta_n": morse_prior("delta_n"),
        }
    )


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@pytest.mark.parametrize("approximant", ["IMRPhenomPv2", "IMRPhenomXPHM"])
def test_the_table_is_the_average_of_bilbys_likelihoods(approximant):
    waveforms, rng = generator(approximant), np.random.default_rng(1)
    detectors = observe(later(FIRST | {"n_phase": 0.5}, **LENSING), TRIGGER + DELAY, waveforms, 4)
    samples = {
        name: value + rng.normal(0, 2e-4 if name == "geocent_time" else 0.02, 6)
        for name, value in FIRST.items()
    }
    samples["n_phase"] = np.array([0.0, 0.5, 1.0] * 2)
    likelihood = ConditionedLikelihood(detectors, waveforms, samples, priors=lensing_priors())
    copy = pickle.loads(pickle.dumps(likelihood))
    edge = lensing_priors()["delta_t"].maximum
    for change in [{}, {"delta_n": 1.5}, {"relative_magnification": 5.0, "delta_n": 0.0}, {"delta_t": edge}]:
        lensing = LENSING | change
        each = [
            plain_log_likelihood_ratio(detectors, waveforms, later(row, **lensing)) for row in rows(samples)
        ]
        assert likelihood.log_likelihood_ratio(lensing) == pytest.approx(logsumexp(each, b=1 / 6), abs=0.05)
        assert copy.log_likelihood(lensing) == likelihood.log_likelihood(lensing)
    noise = bilby.gw.GravitationalWaveTransient(detectors, waveforms).noise_log_likelihood()
    assert likelihood.noise_log_likelihood() == pytest.approx(noise, rel=1e-12)


def test_bilbys_sampler_finds_our_evidence(detectors, first_posterior, result, tmp_path):
    priors = lensing_priors()
    likelihood = ConditionedLikelihood(
        detectors[1], generator(), first_posterior, 1000, seed=1, priors=priors
    )
    ours = likelihood.evidence()
    bilby.core.utils.random.seed(1)
    run = bilby.run_sampler(
        likelihood,
        priors,
        sampler="dynesty",
        nlive=400,
        sample="unif",
        bound="multi",
        bootstrap=0,
        seed=1,
        outdir=str(tmp_path),
        check_point=False,
        print_progress=False,
    )
    step = result.steps[0]
    print(f"dynesty {run.log_bayes_factor:.3f} +- {run.log_evidence_err:.3f}; {ours}; {step}")
    # The quadrature is over the same samples, so their error cancels.
    assert abs(run.log_bayes_factor - ours.log_bayes_factor) < 3 * run.log_evidence_err
    errors = [run.log_evidence_err, ours.log_bayes_factor_err, step.log_conditioned_bayes_factor_err]
    assert abs(run.log_bayes_factor - step.log_conditioned_bayes_factor) < 3 * np.linalg.norm(errors)

    joint = likelihood.reweight(run)
    for name in ["chirp_mass", "relative_magnification"]:
        spread = np.std(step.posterior[name])
        assert np.mean(joint[name]) == pytest.approx(np.mean(step.posterior[name]), abs=0.3 * spread)
        assert np.std(joint[name]) == pytest.approx(spread, rel=0.25)


def test_the_evidence_is_the_mean_weight_and_copies_add_nothing(images, first_posterior):
    once = lensfold.conditioned_evidence(images[1], first_posterior, generator())
    doubled = {name: np.tile(values, 2) for name, values in first_posterior.items()}
    twice = lensfold.conditioned_evidence(images[1], doubled, generator())
    assert once.log_bayes_factor == pytest.approx(logsumexp(once.log_weights, b=1 / len(once.log_weights)))
    assert twice.log_weights == pytest.approx(np.tile(once.log_weights, 2))
    assert twice.effective_samples == pytest.approx(once.effective_samples)
    assert np.argmax(once.delta_n_probability) == 1


def test_delays_outside_the_prior_have_no_likelihood(images, first_posterior):
    likelihood = lensfold.ConditionedLikelihood(images[1], first_posterior, generator(), samples=50)
    inside, outside = likelihood.log_likelihood_ratio(2.0, [LENSING["delta_t"], DELAY + 0.2], 0.5)
    assert inside > 0 and outside == -np.inf and len(likelihood.samples["ra"]) == 50
    with pytest.raises(lensfold.Error, match="delta_t is NaN"):
        likelihood.log_likelihood_ratio(2.0, np.nan, 0.5)


def test_samples_that_do_not_suit_are_warned_of(images, first_posterior):
    with pytest.warns(lensfold.LensfoldWarning, match="no sample has an n_phase"):
        lensfold.ConditionedLikelihood(images[1], first_posterior, generator("IMRPhenomXPHM"), samples=10)
    with pytest.warns(lensfold.LensfoldWarning, match="phase is the same in every sample"):
        lensfold.ConditionedLikelihood(images[1], first_posterior | {"phase": 0.0}, generator(), samples=10)
    with pytest.warns(lensfold.LensfoldWarning, match="reference frequency is 20 Hz"):
        lensfold.ConditionedLikelihood(images[1], first_posterior | {"f_ref": 20.0}, generator(), samples=10)
