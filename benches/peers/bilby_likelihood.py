"""bilby's likelihoods at one point, over the first image's posterior."""

import numpy as np
from bilby.gw.likelihood import GravitationalWaveTransient, RelativeBinningGravitationalWaveTransient
from bilby.gw.source import lal_binary_black_hole, lal_binary_black_hole_relative_binning

from .case import NO_MULTIBANDING, Case, Source
from .measurement import Measurement, timed_each

QUANTITY = "ln likelihood ratio of the likeliest IMRPhenomPv2 sample"


def full_grid(case: Case, approximant: str, **options: float) -> GravitationalWaveTransient:
    """The first image's likelihood, summed over every frequency."""
    generator = case.generator(lal_binary_black_hole, approximant, **options)
    return GravitationalWaveTransient(case.detectors("image1"), generator)


def largest_error(values: list[float], exact: GravitationalWaveTransient, sources: list[Source]) -> float:
    """The largest distance of `values` from the exact ln likelihood ratios of `sources`."""
    return float(np.abs(np.subtract(values, [exact.log_likelihood_ratio(s) for s in sources])).max())


def time_full_likelihood(case: Case, approximant: str, count: int = 100) -> Measurement:
    """One call on the full grid, for IMRPhenomPv2 or IMRPhenomXPHM."""
    sources = case.sources(count)
    values, seconds = timed_each(full_grid(case, approximant).log_likelihood_ratio, sources)
    error, note = None, ""
    if approximant == "IMRPhenomXPHM":
        error = largest_error(values, full_grid(case, approximant, **NO_MULTIBANDING), sources)
        note = f"default multibanding; error: the largest that it makes in {count} samples"
    return Measurement(f"bilby full grid, {approximant}", seconds, QUANTITY, float(values[0]), error, note)


def time_relative_binning(case: Case, count: int = 200, epsilon: float = 0.5) -> Measurement:
    """One IMRPhenomPv2 call, binned around the likeliest sample. Setting up the bins is not charged.

    `epsilon` is the phase in radians that a bin may span; the default is bilby's.
    """
    sources = case.sources(count)
    binned = RelativeBinningGravitationalWaveTransient(
        case.detectors("image1"),
        case.generator(lal_binary_black_hole_relative_binning, "IMRPhenomPv2"),
        fiducial_parameters=dict(sources[0]),
        epsilon=epsilon,
    )
    values, seconds = timed_each(binned.log_likelihood_ratio, sources)
    error = largest_error(values, full_grid(case, "IMRPhenomPv2"), sources)
    note = f"{binned.number_of_bins} bins; error: the largest against the full grid in {count} samples"
    work = "bilby relative binning, IMRPhenomPv2"
    return Measurement(work, seconds, QUANTITY, float(values[0]), error, note)
