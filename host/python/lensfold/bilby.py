"""A source model, priors and a likelihood for bilby's own samplers. This module alone needs bilby."""

from collections.abc import Iterable, Mapping
from typing import Any

import bilby
import numpy as np

from . import _conditioned, _core
from ._conditioned import LENSING, ConditionedEvidence
from ._data import Image
from ._inputs import MORSE_PHASES, Complexes, Floats, Posterior, Priors
from ._waveform import as_waveform, of_arguments

__all__ = ["ConditionedLikelihood", "lensed_binary_black_hole", "morse_prior"]

_MARGIN = 1e-6
"""The tables reach this many seconds beyond the prior of `delta_t`: more than the rounding of a GPS time."""
_WIDEST = 1.0
"""The widest prior of `delta_t`, in seconds."""


def lensed_binary_black_hole(
    frequency_array: Floats,
    mass_1: float,
    mass_2: float,
    luminosity_distance: float,
    a_1: float,
    tilt_1: float,
    phi_12: float,
    a_2: float,
    tilt_2: float,
    phi_jl: float,
    theta_jn: float,
    phase: float,
    n_phase: float,
    **waveform_arguments: Any,
) -> dict[str, Complexes]:
    """A `frequency_domain_source_model`: bilby's `lal_binary_black_hole` times `exp(-i pi n_phase)`."""
    parameters = {
        "mass_1": mass_1,
        "mass_2": mass_2,
        "luminosity_distance": luminosity_distance,
        "a_1": a_1,
        "tilt_1": tilt_1,
        "phi_12": phi_12,
        "a_2": a_2,
        "tilt_2": tilt_2,
        "phi_jl": phi_jl,
        "theta_jn": theta_jn,
        "phase": phase,
        "n_phase": n_phase,
    }
    waveform = of_arguments(waveform_arguments, float(frequency_array[-1]))
    plus, cross = waveform.polarizations(frequency_array, parameters)
    return {"plus": plus, "cross": cross}


def morse_prior(name: str) -> Any:
    """The prior of `"n_phase"`, on 0, 1/2 and 1, or of `"delta_n"`, on 0, 1/2, 1 and 3/2."""
    if name not in MORSE_PHASES:
        raise _core.Error(f"the Morse phases are n_phase and delta_n, not {name}")
    return bilby.core.prior.DiscreteValues(MORSE_PHASES[name], name=name, boundary=None)


class ConditionedLikelihood(bilby.Likelihood):
    """A later image's likelihood of `relative_magnification`, `delta_t` and `delta_n`.

    It is averaged over `n_samp` of the first image's `posteriors`: a bilby result, samples, or a file.
    The arguments are those of golum's `GravitationalWaveTransientImage2`. `priors` must bound `delta_t`, to
    at most a second. Above a `relative_magnification` of 1 the later image is fainter.
    """

    def __init__(
        self,
        interferometers: Iterable[Any],
        waveform_generator: Any,
        posteriors: Posterior,
        n_samp: int = 1000,
        seed: int | None = None,
        priors: Priors | None = None,
    ) -> None:
        super().__init__()
        self.priors = dict(priors or {})
        earliest, latest = _bounds(self.priors.get("delta_t"))
        self._waveform = as_waveform(waveform_generator)
        samples = _conditioned.read_samples(posteriors, self._waveform, n_samp, seed)
        self._image = Image("later", interferometers, _conditioned.epoch(samples) + 0.5 * (earliest + latest))
        reach = min(max(0.5 * (latest - earliest), 0.005) + _MARGIN, 0.5 * _WIDEST)
        self._tables = _conditioned.ConditionedLikelihood._of_samples(
            self._image, samples, self._waveform, {"delta_t": (-reach, reach)}
        )
        self._noise = -sum(
            2.0 / channel.duration * float(np.sum(np.abs(channel.strain) ** 2 / channel.psd))
            for channel in self._image.channels
        )

    @property
    def samples(self) -> dict[str, Floats]:
        """The samples of the first image that are averaged over."""
        return self._tables.samples

    def log_likelihood_ratio(self, parameters: Mapping[str, float] | None = None) -> float:
        """The log of the likelihood over that of noise."""
        given = self.parameters if parameters is None else parameters
        return float(self._tables.log_likelihood_ratio(*(given[name] for name in LENSING)))

    def noise_log_likelihood(self) -> float:
        """`-<d|d>/2`."""
        return self._noise

    def log_likelihood(self, parameters: Mapping[str, float] | None = None) -> float:
        """The sum of those two."""
        return self.log_likelihood_ratio(parameters) + self._noise

    def evidence(self) -> ConditionedEvidence:
        """What a sampler would find under the `priors`, by quadrature."""
        return _conditioned.average(self._image, self.samples, self._waveform, self.priors)

    def reweight(self, result: Any, seed: int | None = 1) -> dict[str, Floats]:
        """The joint posterior: each sample of a sampler's `result`, with a source drawn for it."""
        return self._tables.reweight(result.posterior, seed)


def _bounds(prior: Any) -> tuple[float, float]:
    """Those of the prior of `delta_t`, which may be a fixed number."""
    if prior is None or not (hasattr(prior, "minimum") or np.isscalar(prior)):
        raise _core.Error("priors must hold a bilby prior on delta_t, which says what delays to tabulate")
    earliest, latest = (float(getattr(prior, end, prior)) for end in ("minimum", "maximum"))
    if not latest - earliest <= _WIDEST + _MARGIN:
        raise _core.Error(f"the prior of delta_t is {latest - earliest:g} s wide, but can be at most 1 s")
    return earliest, latest
