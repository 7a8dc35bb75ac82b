"""Waveforms, and what a lens does to them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _inputs
from ._inputs import Complexes, Floats, Samples

_WITHOUT_EFFECT = {"catch_waveform_errors", "PhenomXHMThresholdMband", "PhenomXPHMThresholdMband"}
"""Arguments about bilby's errors and LALSuite's multibanding, neither of which lensfold has."""
_ONLY_VALUES = {
    "pn_spin_order": -1,
    "pn_tidal_order": -1,
    "pn_phase_order": -1,
    "pn_amplitude_order": 0,
}
"""bilby's and LALSuite's defaults, which are what lensfold computes."""
_VERSIONS = {"PhenomXHMReleaseVersion", "PhenomXPrecVersion", "PhenomXPFinalSpinMod"}
_SOURCE_MODELS = {"lal_binary_black_hole", "lensed_bbh_model", "lensed_binary_black_hole"}


@dataclass(frozen=True)
class Waveform:
    """A waveform model and a band, in Hz: the `[waveform]` table of an analysis file."""

    approximant: str = "IMRPhenomPv2"
    """IMRPhenomD, IMRPhenomPv2, IMRPhenomXAS, IMRPhenomXHM, IMRPhenomXP or IMRPhenomXPHM."""
    minimum_frequency: float = 20.0
    maximum_frequency: float = 1024.0
    reference_frequency: float = 50.0
    """Where the spins and the phase are defined."""
    mode_array: Sequence[Sequence[int]] | None = None
    """The modes `(l, m)` of IMRPhenomXHM or IMRPhenomXPHM, each with `(l, -m)`. By default all five."""
    arguments: Mapping[str, int] | Sequence[tuple[str, int]] = ()
    """LALSuite's `PhenomXHMReleaseVersion`, `PhenomXPrecVersion` and `PhenomXPFinalSpinMod`, as pairs."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "arguments", tuple(sorted(dict(self.arguments).items())))
        if self.mode_array is not None:
            object.__setattr__(self, "mode_array", tuple(map(tuple, self.mode_array)))
        object.__setattr__(self, "approximant", _core.describe_model(self)[0])

    @classmethod
    def from_bilby(cls, generator: Any) -> "Waveform":
        """The model and band of a `bilby.gw.WaveformGenerator` of binary black holes."""
        model = generator.frequency_domain_source_model
        name = getattr(model, "__name__", repr(model))
        if name not in _SOURCE_MODELS:
            raise _core.Error(f"the source model {name} is not one that lensfold can stand in for")
        return of_arguments(generator.waveform_arguments, generator.sampling_frequency / 2)

    @property
    def phase_is_a_factor(self) -> bool:
        """Whether `phase` is an overall factor. If so, one image's `n_phase` is degenerate with it."""
        return len(_core.describe_model(self)[1]) == 1

    def polarizations(self, frequencies: ArrayLike, parameters: Samples) -> tuple[Complexes, Complexes]:
        """The plus and cross strain in 1/Hz of a merger at time 0. Both are zero outside the band.

        `parameters` has one number for each of bilby's masses, spins, `theta_jn`, `phase` and
        `luminosity_distance`, and may have `n_phase`.
        """
        frequencies = np.asarray(frequencies, dtype=np.float64)
        inside, generator = _generator(self, frequencies.tobytes())
        plus, cross = np.zeros((2, frequencies.size), dtype=np.complex128)
        plus[inside], cross[inside] = generator.polarizations(_inputs.table(parameters)[0])
        return plus.reshape(frequencies.shape), cross.reshape(frequencies.shape)


@functools.lru_cache(maxsize=4)
def _generator(waveform: Waveform, packed: bytes) -> tuple[NDArray[np.bool_], _core.Generator]:
    """Preparing the frequencies costs more than a waveform, and a sampler always asks for the same."""
    frequencies = np.frombuffer(packed)
    if not np.isfinite(frequencies).all():
        raise _core.Error("the frequencies must be finite")
    inside = (frequencies >= waveform.minimum_frequency) & (frequencies <= waveform.maximum_frequency)
    return inside, _core.Generator(waveform, frequencies[inside])


def of_arguments(arguments: Mapping[str, Any], highest_frequency: float) -> Waveform:
    """The model that bilby's `waveform_arguments` ask for, on data that end at `highest_frequency`."""
    settings: dict[str, Any] = {"maximum_frequency": highest_frequency, "arguments": {}}
    for key, value in arguments.items():
        if key in ("minimum_frequency", "reference_frequency", "mode_array"):
            settings[key] = value
        elif key == "maximum_frequency":
            settings[key] = min(value, highest_frequency)
        elif key == "waveform_approximant":
            settings["approximant"] = value
        elif key in _VERSIONS:
            settings["arguments"][key] = value
        elif key not in _WITHOUT_EFFECT and (key not in _ONLY_VALUES or value != _ONLY_VALUES[key]):
            raise _core.Error(f"the waveform argument {key} = {value!r} is not supported")
    return Waveform(**settings)


def as_waveform(given: Waveform | Any) -> Waveform:
    """Takes bilby's generator too."""
    if isinstance(given, Waveform):
        return given
    if hasattr(given, "waveform_arguments"):
        return Waveform.from_bilby(given)
    raise TypeError(f"a waveform is a lensfold.Waveform or a bilby WaveformGenerator, not {type(given)}")


def _not_negative(frequencies: ArrayLike) -> Floats:
    array = np.asarray(frequencies, dtype=np.float64)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise _core.Error("the frequencies must be finite, and not negative")
    return array


def lens(
    strain: ArrayLike,
    frequencies: ArrayLike,
    relative_magnification: float = 1.0,
    delta_t: float = 0.0,
    delta_n: float = 0.0,
) -> Complexes:
    """A later image: the `strain` times `exp(-i pi delta_n - 2 pi i f delta_t) / sqrt(magnification)`.

    Above a `relative_magnification` of 1 the later image is fainter; hanabi uses the reciprocal.
    """
    frequencies = _not_negative(frequencies)
    factors = _core.lensing_factors(frequencies.flatten(), relative_magnification, delta_t, delta_n)
    return np.asarray(strain, dtype=np.complex128) * factors.reshape(frequencies.shape)


def microlensing_factor(frequencies: ArrayLike, **parameters: float) -> Complexes:
    """The factor `F(f)` by which a lens within one event multiplies its strain.

    A point mass has `redshifted_lens_mass` and `source_position`. Overlapping images have `mu_rel1`, `dt1`,
    `n1` and so on, and perhaps `n0`.
    """
    if unknown := [name for name in parameters if not _inputs.OF_LENS.fullmatch(name)]:
        raise _core.Error(f"a lens has no parameter {unknown[0]}")
    frequencies = _not_negative(frequencies)
    factors = _core.microlensing_factors(frequencies.flatten(), _inputs.table(parameters)[0])
    return factors.reshape(frequencies.shape)
