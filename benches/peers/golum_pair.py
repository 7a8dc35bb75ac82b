"""golum's evidence for the second image given the first, run as in its paper (arXiv:2105.04536)."""

import contextlib
import importlib
import sys
import tempfile
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import bilby
import numpy as np
from golum.pe.likelihood import GravitationalWaveTransientImage2
from golum.tools.waveformmodels import lensed_bbh_model
from scipy import special

from .case import SOURCE_KEYS, TIME_WINDOW, Case
from .measurement import Measurement, timed, timed_each

SAMPLES = 1000
LIVE_POINTS = 1000
MULTINEST_CALLS = 23_680
"""Likelihood calls of a MultiNest run on this pair with `LIVE_POINTS`."""
WORK = f"golum, {SAMPLES} samples with its lookup table"
QUANTITY = "ln B of image2 given image1"


class QuietLikelihood(GravitationalWaveTransientImage2):  # type: ignore[misc]
    """golum's likelihood, spared the deprecation warning that bilby 2.8 makes on each read of a parameter."""

    parameters: Any = None


class LensedPair:
    """golum's lookup tables, and the priors of the lensing parameters."""

    def __init__(self, case: Case, seed: int) -> None:
        delay = case.images["image2"]["trigger_time"] - case.images["image1"]["trigger_time"]
        self.delay = bilby.core.prior.Uniform(delay - TIME_WINDOW, delay + TIME_WINDOW)
        self.magnification = bilby.core.prior.Uniform(*case.prior["relative_magnification"])
        self.rate = case.sampling_frequency
        posterior = case.posterior("image1")[SOURCE_KEYS].assign(n_phase=0.0).to_dict("list")
        detectors = case.detectors("image2")
        generator = case.generator(lensed_bbh_model, case.waveform["approximant"])
        # Given the delay's prior, golum keeps only that part of each table.
        priors = bilby.core.prior.PriorDict({"delta_t": self.delay})
        with contextlib.redirect_stdout(sys.stderr):
            self.likelihood, self.table_seconds = timed(
                lambda: QuietLikelihood(detectors, generator, posterior, SAMPLES, seed, priors)
            )

    def log_likelihood(self, cube: Sequence[float]) -> float:
        """At a point of the unit cube, where the prior is flat."""
        self.likelihood.parameters = {
            "relative_magnification": self.magnification.rescale(cube[0]),
            "delta_t": self.delay.rescale(cube[1]),
            "delta_n": 0.5 * min(int(4 * cube[2]), 3),
        }
        return float(self.likelihood.log_likelihood_ratio())

    def quadrature(self, nodes: int = 400) -> tuple[float, float]:
        """The ln evidence that a perfect sampler would find, and its standard error over draws of samples."""
        amplitude = self.magnification.rescale((np.arange(nodes) + 0.5) / nodes) ** -0.5
        times, samples = self.likelihood.time_array, self.likelihood.samples
        terms = np.empty(SAMPLES)
        for index, rows in enumerate(zip(*self.likelihood.snr_tables, strict=True)):
            allowed = self.delay.is_in_prior_range(times - samples["geocent_time"][index])
            overlap = np.concatenate([row["d_inner_h"].real[allowed] for row in rows])
            # The rest lie at least this many e-folds below the peak at every magnification.
            overlap = overlap[(overlap.max() - overlap) * amplitude.min() < 30.0]
            power = rows[0]["h_inner_h"].real
            terms[index] = special.logsumexp(np.outer(overlap, amplitude) - 0.5 * power * amplitude**2)
        cells = nodes * len(self.likelihood.snr_tables) * 2.0 * TIME_WINDOW * self.rate
        error = np.linalg.norm(special.softmax(terms) - 1.0 / SAMPLES)
        return float(special.logsumexp(terms) - np.log(cells * SAMPLES)), float(error)


def installed_multinest() -> ModuleType | None:
    """PyMultiNest, if both it and its library are there. Without the library its import exits."""
    try:
        return importlib.import_module("pymultinest")
    except (ImportError, OSError, SystemExit):
        return None


def time_golum(case: Case, seed: int = 1, timed_calls: int = 100) -> Measurement:
    """The tables and a MultiNest run; without MultiNest, the tables and its usual number of calls."""
    pair = LensedPair(case, seed)
    if multinest := installed_multinest():
        with tempfile.TemporaryDirectory() as folder:
            run, seconds = timed(
                lambda: multinest.solve(
                    pair.log_likelihood,
                    np.array,
                    n_dims=3,
                    n_live_points=LIVE_POINTS,
                    importance_nested_sampling=False,
                    outputfiles_basename=f"{folder}/",
                    resume=False,
                    seed=seed,
                )
            )
        note = "error: MultiNest's, which leaves out the draw of samples"
        return Measurement(WORK, pair.table_seconds + seconds, QUANTITY, run["logZ"], run["logZerr"], note)

    points = np.random.default_rng(seed).random((timed_calls, 3)).tolist()
    _, call = timed_each(pair.log_likelihood, points)
    note = (
        f"no MultiNest: {pair.table_seconds:.1f} s of tables, and calls of {1e3 * call:.1f} ms scaled to "
        f"{MULTINEST_CALLS}; answer by quadrature of golum's tables; error: from the draw of samples"
    )
    return Measurement(WORK, pair.table_seconds + MULTINEST_CALLS * call, QUANTITY, *pair.quadrature(), note)
