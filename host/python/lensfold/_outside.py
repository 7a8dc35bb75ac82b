"""Waveform models that lensfold does not have: any of bilby's generators, or of LALSuite's approximants."""

import itertools
import math
import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from . import _core
from ._data import Image
from ._inputs import Complexes, Floats
from ._processes import Strain, describe, pool
from ._waveform import Waveform

_Call: TypeAlias = Callable[[Mapping[str, float], float], Complexes | None]

_SHAPE = ("mass_ratio", "a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "phi_jl")
_TILTED = [(0.4, 0.6, 0.4, 1.1, 2.0, 1.0, 2.0), (0.8, 0.5, 0.3, 1.9, 0.8, 1.0, 2.0)]
"""The `_SHAPE` of each source on which a model is tried."""
_VIEW = {"theta_jn": 1.0, "phase": 0.0, "luminosity_distance": 1000.0}
_PHASES = 8
_PRESENT = 1e-7
"""A harmonic, or precession, is present if it has this share of the power."""
_KINDS = {
    "IMRPhenomD": (False, False),
    "IMRPhenomPv2": (True, False),
    "IMRPhenomXAS": (False, False),
    "IMRPhenomXHM": (False, True),
    "IMRPhenomXP": (True, False),
    "IMRPhenomXPHM": (True, True),
}
"""Whether each built-in model precesses, and has several harmonics."""
_PROXIES = {kind: name for name, kind in _KINDS.items()}


@dataclass(frozen=True, eq=False)
class OutsideWaveform:
    """A model that bilby computes. An analysis learns with a built-in `proxy`, and calls this one last."""

    model: str | Any
    """The name of one of LALSuite's approximants, or a bilby `WaveformGenerator`."""
    proxy: Waveform | None = None
    """The built-in model, with the band and the reference frequency. By default it is one that precesses and
    has higher modes if this one does: the file's, or else an IMRPhenomX."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """More of bilby's `waveform_arguments`, for an approximant's name."""
    constants: Mapping[str, float] = field(default_factory=dict)
    """Parameters that the model needs and lensfold does not sample."""

    def __post_init__(self) -> None:
        if not isinstance(self.model, str) and not hasattr(self.model, "frequency_domain_strain"):
            kinds = "a lensfold.Waveform, an approximant's name or a bilby WaveformGenerator"
            raise TypeError(f"a waveform is {kinds}, not {type(self.model)}")
        if self.arguments and not isinstance(self.model, str):
            raise _core.Error("a generator has its own waveform_arguments; arguments are only for a name")

    @property
    def name(self) -> str:
        """What the results call it."""
        if isinstance(self.model, str):
            return self.model
        function = self.model.frequency_domain_source_model or self.model.time_domain_source_model
        stated = self.model.waveform_arguments.get("waveform_approximant")
        return str(stated or getattr(function, "__name__", type(self.model).__name__))

    def frequencies(self, default: Waveform) -> Waveform:
        """A built-in model with its band and its reference frequency, as far as it has any."""
        if self.proxy is not None or isinstance(self.model, str):
            return self.proxy or default
        stated, top = self.model.waveform_arguments, self.model.sampling_frequency / 2
        return replace(
            default,
            minimum_frequency=stated.get("minimum_frequency", default.minimum_frequency),
            maximum_frequency=min(stated.get("maximum_frequency", top), top),
            reference_frequency=stated.get("reference_frequency", 50.0),
        )


def is_built_in(given: Waveform | Any) -> bool:
    """Whether lensfold has the model of this approximant's name, or of this generator."""
    try:
        Waveform(given) if isinstance(given, str) else Waveform.from_bilby(given)
    except (_core.Error, AttributeError):
        return isinstance(given, Waveform)
    return True


@dataclass(frozen=True)
class Described:
    """What the compiled part needs of a model."""

    name: str
    harmonics: list[int]
    precesses: bool
    proxy: Waveform
    strain: Callable[[Mapping[str, float], Floats], Complexes | None]


class Prepared:
    """An outside model for some events, with what trying it has shown."""

    def __init__(
        self, given: OutsideWaveform, built_in: Waveform, images: Sequence[Image], chirp_mass: float
    ) -> None:
        channels = [channel for image in images for channel in image.channels]
        if not channels:
            raise _core.Error(f"{given.name} needs an event with strain")
        used = np.concatenate([each.frequencies[np.isfinite(each.psd)] for each in channels])
        band = float(used.min()), float(used.max())
        self.given, self._duration = given, max(channel.duration for channel in channels)
        generator = _generator(given, built_in.reference_frequency, band, self._duration)
        self._strain = Strain(generator, given.name, given.constants)
        self._precesses, self._harmonics = _try(self._strain, given.name, chirp_mass, self._duration)
        if isinstance(given.model, str):
            # It works for some sources, so an error of LALSuite's only says that it lacks another.
            self._strain.forgiven = (RuntimeError,)
        kind = self._precesses, len(self._harmonics) > 1
        is_alike = _KINDS[built_in.approximant] == kind and not is_built_in(given.name)
        proxy = built_in if is_alike else Waveform(given.name if is_built_in(given.name) else _PROXIES[kind])
        ends = {end: getattr(built_in, end) for end in ("minimum_frequency", "maximum_frequency")}
        reference = generator.waveform_arguments.get("reference_frequency", 50.0)
        self.proxy = replace(given.proxy or proxy, reference_frequency=reference, **ends)

    @contextmanager
    def running(self, threads: int | None) -> Iterator[Described]:
        """The model on a process for each thread. One thread needs none, and a daemon can have none."""
        count = threads or _cores()
        is_alone = not 1 < count <= 4096 or multiprocessing.current_process().daemon
        with nullcontext(self._strain) if is_alone else pool(self._strain, self.given.name, count) as call:
            yield Described(
                self.given.name,
                self._harmonics,
                self._precesses,
                self.proxy,
                lambda source, frequencies: self._at(call, source, frequencies),
            )

    def _at(self, call: _Call, source: Mapping[str, float], frequencies: Floats) -> Complexes | None:
        """The strain at some frequencies of the data, which a longer segment than any event's may have."""
        for duration in (times * self._duration for times in itertools.count(1)):
            bins = np.rint(frequencies * duration)
            if np.abs(bins - frequencies * duration).max() < 1e-6:
                break
        strain = call(_with_masses(source), duration)
        if strain is None:
            return None
        places = bins.astype(np.intp)
        return np.where((places < len(strain))[:, None], strain[np.minimum(places, len(strain) - 1)], 0)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _with_masses(source: Mapping[str, float]) -> dict[str, float]:
    ratio = source["mass_ratio"]
    heavier = source["chirp_mass"] * (1 + ratio) ** 0.2 / ratio**0.6
    return {"mass_1": heavier, "mass_2": ratio * heavier, **source}


def _generator(given: OutsideWaveform, reference: float, band: tuple[float, float], duration: float) -> Any:
    """The model's generator, if that covers the `band`."""
    if not isinstance(given.model, str):
        stated, top = given.model.waveform_arguments, given.model.sampling_frequency / 2
        own = stated.get("minimum_frequency", 0.0), min(stated.get("maximum_frequency", top), top)
        if own[0] > band[0] + 1e-6 or own[1] < band[1] - 1e-6:
            spans = f"{own[0]} to {own[1]} Hz, and the data {band[0]} to {band[1]} Hz"
            raise _core.Error(f"{given.name}: the generator spans {spans}")
        return given.model
    try:
        import bilby
        import lalsimulation
    except ImportError as cause:
        raise _core.Error(f"{given.name} is not built in, so it needs bilby and lalsuite: {cause}") from None
    if not isinstance(getattr(lalsimulation, given.model, None), int):
        raise _core.Error(f"unknown approximant {given.model!r}; neither lensfold nor LALSuite has it")
    arguments = {
        "waveform_approximant": given.model,
        "reference_frequency": reference,
        "minimum_frequency": min(band[0], reference),
        "maximum_frequency": band[1],
    }
    return bilby.gw.WaveformGenerator(
        duration=duration,
        sampling_frequency=2.0 ** math.ceil(math.log2(2 * band[1])),
        frequency_domain_source_model=bilby.gw.source.lal_binary_black_hole,
        waveform_arguments=arguments | dict(given.arguments),
    )


def _power(strain: Complexes) -> Floats:
    """Over the last two axes, weighted by the squared frequency, roughly as a detector does."""
    power: Floats = (np.abs(strain * np.arange(strain.shape[-2])[:, None]) ** 2).sum(axis=(-2, -1))
    return power


def _try(strain: _Call, name: str, chirp_mass: float, duration: float) -> tuple[bool, list[int]]:
    """Whether a model precesses, and its harmonics. If it refuses tilted spins, aligned ones are tried."""
    aligned = [(ratio, first, second, 0.0, 0.0, 0.0, 0.0) for ratio, first, second, *_ in _TILTED]
    failure = _core.Error(f"{name} cannot be tried")
    for shape in _TILTED + aligned:
        source = _with_masses({"chirp_mass": chirp_mass} | dict(zip(_SHAPE, shape, strict=True)) | _VIEW)
        changes = [{"phase": 2 * math.pi * step / _PHASES} for step in range(_PHASES)]
        changes.append({} if shape in aligned else {"phi_12": 3.0, "phi_jl": 4.0})
        try:
            each = list(
                itertools.takewhile(
                    lambda it: it is not None, (strain(source | change, duration) for change in changes)
                )
            )
        except _core.Error as cause:
            failure = cause
            continue
        found = np.array(each)
        if len(each) < len(changes) or not np.isfinite(found).all() or not found.any():
            failure = _core.Error(
                f"{name} gives no finite strain for any source tried, such as {describe(source)}"
            )
            continue
        shares = _power(np.fft.fft(found[:-1], axis=0))
        harmonics = [m for m in (1, 2, 3, 4) if shares[m] > _PRESENT * shares.sum()]
        return bool(_power(found[-1] - found[0]) > 10 * _PRESENT * _power(found[0])), harmonics or [2]
    raise failure
