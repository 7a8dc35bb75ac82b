"""The data of an event."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _calibration, _core
from ._calibration import Calibration
from ._doubts import warn
from ._inputs import Complexes, Floats, Posterior, Priors


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """One detector's data, at the frequencies `k / duration` from `k = 0`, as `numpy.fft.rfft` gives them."""

    name: str
    start_time: float
    """The GPS time of the segment's first sample."""
    duration: float
    """In seconds."""
    strain: Complexes = field(repr=False)
    """In 1/Hz."""
    psd: Floats = field(repr=False)
    """One-sided, in 1/Hz. An infinite value leaves its frequency out."""
    geometry: list[list[float]] | None
    """The vertex in metres and the two arms' directions, in Earth-fixed axes. H1, L1, V1 and K1 need none."""
    calibration: dict[str, Any] | None = field(repr=False)
    """Its errors of calibration, as an analysis file's keys. They may be given as those, as an envelope's
    file or rows, or as bilby's `recalib_` priors."""

    def __init__(
        self,
        name: str,
        start_time: float,
        duration: float,
        strain: ArrayLike,
        psd: ArrayLike,
        geometry: ArrayLike | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        strain, psd = np.array(strain, dtype=np.complex128), np.array(psd, dtype=np.float64)
        if strain.ndim != 1 or strain.shape != psd.shape:
            shapes = f"{strain.shape} and {psd.shape}"
            raise _core.Error(f"{name}: the strain and the PSD must be lists of one length, not {shapes}")
        if geometry is not None and np.shape(geometry) != (3, 3):
            raise _core.Error(f"{name}: the geometry is three vectors: the vertex and the two arms")
        strain.flags.writeable = psd.flags.writeable = False
        vars(self).update(
            name=name,
            start_time=float(start_time),
            duration=float(duration),
            strain=strain,
            psd=psd,
            geometry=None if geometry is None else np.asarray(geometry, dtype=np.float64).tolist(),
            calibration=_calibration.as_keys(name, calibration) or None,
        )

    @property
    def _calibration_table(self) -> str | None:
        return _calibration.table(self.name, getattr(self, "calibration", None))

    @classmethod
    def from_bilby(cls, interferometer: Any, calibration: Calibration | None = None) -> "Channel":
        """A copy of a bilby `Interferometer`'s data, with its geometry, its own band and its notches.

        Its `calibration_model` places the nodes of the `calibration`, or of an analysis' `recalib_` priors.
        """
        mask, geometry = interferometer.frequency_mask, interferometer.geometry
        return cls(
            interferometer.name,
            interferometer.strain_data.start_time,
            interferometer.strain_data.duration,
            np.where(mask, interferometer.frequency_domain_strain, 0.0),
            np.where(mask, interferometer.power_spectral_density_array, np.inf),
            [geometry.vertex, geometry.x, geometry.y],
            _calibration.layout(interferometer) | _calibration.as_keys(interferometer.name, calibration),
        )

    @property
    def frequencies(self) -> Floats:
        """In Hz."""
        return np.arange(len(self.strain), dtype=np.float64) / self.duration


@dataclass(frozen=True, eq=False, init=False)
class Image:
    """One event."""

    name: str
    channels: tuple[Channel, ...]
    """By name, so that a result does not depend on their order. bilby's interferometers are converted."""
    trigger_time: float
    """Roughly when the merger reached the Earth's centre, in GPS seconds."""
    posterior: Posterior | None = field(repr=False)
    """A finished analysis of this event alone and unlensed: a bilby result, samples, or a file of either."""
    posterior_label: str | None
    """Which of a PESummary file's posteriors is meant."""

    def __init__(
        self,
        name: str,
        channels: Iterable[Channel | Any],
        trigger_time: float,
        posterior: Posterior | None = None,
        posterior_label: str | None = None,
    ) -> None:
        converted = sorted(map(_as_channel, channels), key=lambda channel: channel.name)
        if len({channel.name for channel in converted}) < len(converted):
            raise _core.Error(f"image {name}: a detector is given twice")
        if not converted and posterior is None:
            raise _core.Error(f"image {name} needs channels or a posterior")
        vars(self).update(
            name=name,
            channels=tuple(converted),
            trigger_time=float(trigger_time),
            posterior=posterior,
            posterior_label=posterior_label,
        )


def _as_channel(given: Channel | Any) -> Channel:
    if isinstance(given, Channel):
        return given
    if hasattr(given, "strain_data"):
        return Channel.from_bilby(given)
    raise TypeError(f"a channel is a lensfold.Channel or a bilby Interferometer, not {type(given)}")


def calibrated(image: Image, priors: Priors) -> Image:
    """The image with bilby's `recalib_` `priors`, for each channel that has no errors of its own."""
    channels = []
    for channel in image.channels:
        keys = channel.calibration or {}
        if not _calibration.has_errors(keys):
            keys = keys | _calibration.as_keys(channel.name, priors or None)
        if keys and not _calibration.has_errors(keys) and image.posterior is None:
            warn([f"{image.name}, {channel.name}: it has a calibration_model, but no recalib_ priors"])
        channels.append(
            channel if keys == (channel.calibration or {}) else replace(channel, calibration=keys)
        )
    return image if tuple(channels) == image.channels else replace(image, channels=tuple(channels))


def strain_only(image: Image) -> Image:
    """The image without its posterior, which a likelihood neither uses nor should carry when pickled."""
    if not image.channels:
        raise _core.Error(f"image {image.name} has no strain")
    return Image(image.name, image.channels, image.trigger_time)
