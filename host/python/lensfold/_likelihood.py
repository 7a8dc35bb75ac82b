"""The likelihood on every frequency of the data."""

from typing import Any

from . import _core, _inputs
from ._data import Image, strain_only
from ._doubts import warn
from ._inputs import Floats, Samples
from ._waveform import Waveform, as_waveform


class Likelihood:
    """One image's likelihood, without any approximation, in bilby's conventions.

    Samples have bilby's names, and hold numbers or arrays, which are broadcast; the answer has their shape.
    Other names are ignored, and a missing `n_phase` is 0. The parameters of a point mass, or of overlapping
    images, put each source behind that lens. bilby's `recalib_` parameters give its errors of calibration;
    without them, a channel's own are integrated over. Threads that share one object take turns.
    """

    def __init__(self, image: Image, waveform: Waveform | Any) -> None:
        self.__setstate__((strain_only(image), as_waveform(waveform)))
        warn(self._full.warnings)

    def __getstate__(self) -> tuple[Image, Waveform]:
        return self._arguments

    def __setstate__(self, arguments: tuple[Image, Waveform]) -> None:
        self._arguments, self._full = arguments, _core.Likelihood(*arguments)

    def log_likelihood_ratio(self, samples: Samples) -> Floats:
        """`Re<d|h> - <h|h>/2`: the log of each sample's likelihood over that of noise."""
        table, shape = _inputs.table(samples)
        return self._full.evaluate(table)[0].reshape(shape)[()]

    def optimal_snr(self, samples: Samples) -> Floats:
        """`sqrt(<h|h>)`, over all the detectors."""
        table, shape = _inputs.table(samples)
        return self._full.evaluate(table)[1].reshape(shape)[()]
