"""A later image, given fixed samples of the first (Janquart et al. 2021, arXiv:2105.04536)."""

from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _inputs
from ._calibration import has_errors
from ._data import Image, strain_only
from ._doubts import warn
from ._inputs import Floats, Frame, Posterior, Priors, Table
from ._waveform import Waveform, as_waveform

LENSING = ("relative_magnification", "delta_t", "delta_n")
FEWEST_EFFECTIVE = 50
"""Below this many effective samples an average is dominated by luck, and its error is too small."""

Columns: TypeAlias = dict[str, Floats]
Pair: TypeAlias = tuple[Image, Table, float, Waveform, tuple[str, str]]


@dataclass(frozen=True, eq=False)
class ConditionedEvidence:
    """The evidence of a later image given the first."""

    log_bayes_factor: float
    """`ln p(d_2|d_1)`, over the likelihood of noise."""
    log_bayes_factor_err: float
    """Its standard error over draws of the first image's samples."""
    effective_samples: float
    """`(sum w)^2 / sum w^2` of the joint posterior's weights, with copies of one sample merged."""
    delta_n_probability: list[float]
    """For 0, 1/2, 1 and 3/2."""
    samples: Columns = field(repr=False)
    """The samples of the first image that were averaged over."""
    log_weights: Floats = field(repr=False)
    """Each one's likelihood ratio, integrated over the lensing parameters: its joint posterior weight."""


def read_samples(posterior: Posterior, waveform: Waveform, count: int | None, seed: int | None) -> Columns:
    """Whole samples of equal weight: all of them, or `count` at random if there are more."""
    if count is not None and count < 1:
        raise _core.Error(f"the number of samples is {count}, but must be at least 1")
    table, doubts = _core.read_samples(_inputs.posterior(posterior), waveform)
    samples = dict(table)
    if not waveform.phase_is_a_factor and not samples["n_phase"].any():
        doubts.append(
            "no sample has an n_phase, which with higher modes takes the first image to be of type I or III; "
            "sample it too, or let an Analysis draw it"
        )
    warn(doubts)
    available = len(samples["n_phase"])
    if count is None or count >= available:
        return samples
    chosen = np.random.default_rng(seed).choice(available, count, replace=False)
    return {name: values[chosen] for name, values in samples.items()}


def epoch(samples: Columns) -> float:
    """What stands for the first image's trigger time."""
    return float(np.median(samples["geocent_time"]))


def _pair(image: Image, samples: Columns, origin: float, waveform: Waveform, priors: Priors | None) -> Pair:
    # The samples carry the priors of the source.
    wanted = {name: prior for name, prior in (priors or {}).items() if name in LENSING}
    unknown = [name for name in priors or {} if name not in LENSING and not _core.reads_column(name)]
    if unknown:
        raise _core.Error(
            f"the priors: {unknown[0]} is no parameter; the lensing ones are {', '.join(LENSING)}"
        )
    if any(has_errors(channel.calibration) for channel in image.channels):
        warn([f"{image.name}: its errors of calibration are left out; an Analysis allows for them"])
    return strain_only(image), list(samples.items()), origin, waveform, _inputs.priors(wanted)


def average(image: Image, samples: Columns, waveform: Waveform, priors: Priors | None) -> ConditionedEvidence:
    """The evidence for samples that have been read."""
    rows, places, copies = np.unique(
        np.column_stack(list(samples.values())), axis=0, return_inverse=True, return_counts=True
    )
    distinct = dict(zip(samples, rows.T.copy(), strict=True))
    found = _core.conditioned_evidence(
        _pair(image, distinct, epoch(samples), waveform, priors), np.log(copies)
    )
    doubts = found.pop("warnings")
    if found["effective_samples"] < FEWEST_EFFECTIVE:
        doubts.append(
            f"the weight falls on {found['effective_samples']:.1f} effective samples, too few to trust the "
            "conditioned evidence or its error; an Analysis has no such limit"
        )
    warn(doubts)
    found["log_weights"] = found["log_weights"][places.ravel()]
    return ConditionedEvidence(samples=samples, **found)


def conditioned_evidence(
    image: Image, posterior: Posterior, waveform: Waveform | Any, priors: Priors | None = None
) -> ConditionedEvidence:
    """Averages a later `image`'s likelihood over every sample of the first image's `posterior`.

    The lensing parameters are integrated by quadrature, so there is no sampler. Of the `priors`, those of
    `relative_magnification` and `delta_t` are used. By default `delta_t` is flat within 0.1 s of the time
    from the samples' median `geocent_time` to the image's trigger.
    """
    waveform = as_waveform(waveform)
    return average(image, read_samples(posterior, waveform, None, None), waveform, priors)


class ConditionedLikelihood:
    """The likelihood of the lensing parameters, averaged over at most `samples` of the first image.

    The other arguments are those of `conditioned_evidence`. It is a lookup table that any number of threads
    can share, and takes 7 kB a sample under the default prior of `delta_t`.
    """

    def __init__(
        self,
        image: Image,
        posterior: Posterior,
        waveform: Waveform | Any,
        priors: Priors | None = None,
        *,
        samples: int = 1000,
        seed: int | None = 1,
    ) -> None:
        waveform = as_waveform(waveform)
        self._tabulate(image, read_samples(posterior, waveform, samples, seed), waveform, priors)

    @classmethod
    def _of_samples(cls, image: Image, chosen: Columns, waveform: Waveform, priors: Priors) -> Self:
        """For samples that have been read."""
        self = cls.__new__(cls)
        self._tabulate(image, chosen, waveform, priors)
        return self

    def _tabulate(self, image: Image, chosen: Columns, waveform: Waveform, priors: Priors | None) -> None:
        self.__setstate__(_pair(image, chosen, epoch(chosen), waveform, priors))
        warn(self._bank.warnings)

    def __getstate__(self) -> Pair:
        return self._pair

    def __setstate__(self, pair: Pair) -> None:
        self._pair, self._bank = pair, _core.Bank(pair)

    @property
    def samples(self) -> Columns:
        """The samples of the first image that are averaged over."""
        return {name: values.copy() for name, values in self._pair[1]}

    def log_likelihood_ratio(
        self, relative_magnification: ArrayLike, delta_t: ArrayLike, delta_n: ArrayLike
    ) -> Floats:
        """The log of the likelihood over that of noise; -inf outside the prior of `delta_t`.

        `delta_t` is the whole delay in seconds. Above a `relative_magnification` of 1 the later image is
        fainter; hanabi uses the reciprocal. The arguments are broadcast, and the answer has their shape.
        """
        given = dict(zip(LENSING, [relative_magnification, delta_t, delta_n], strict=True))
        table, shape = _inputs.flattened(given)
        return self._bank.average(*(values for _, values in table)).reshape(shape)[()]

    def reweight(self, lensing: Frame, seed: int | None = 1) -> Columns:
        """The joint posterior: each sample of the `lensing` parameters, with a source drawn for it."""
        drawn = dict(_inputs.flattened({name: lensing[name] for name in LENSING})[0])
        if not len(drawn["delta_t"]):
            raise _core.Error("there are no samples of the lensing parameters")
        rng = np.random.default_rng(seed)
        # The largest of the log weights with Gumbel noise added is a draw by the weights.
        each = (self._bank.each(*row) for row in zip(*drawn.values(), strict=True))
        chosen = np.array([np.argmax(weights + rng.gumbel(size=len(weights))) for weights in each])
        joint = {name: values[chosen] for name, values in self._pair[1]}
        copies = np.unique(np.column_stack(list(joint.values())), axis=0, return_counts=True)[1]
        effective = copies.sum() ** 2 / (copies**2).sum()
        if effective < FEWEST_EFFECTIVE:
            warn(
                [f"the joint posterior has {effective:.1f} effective sources; an Analysis has no such limit"]
            )
        return joint | drawn
