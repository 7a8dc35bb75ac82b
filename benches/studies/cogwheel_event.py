"""One real IMRPhenomXPHM event by lensfold and by cogwheel: `python -m studies.cogwheel_event`.

Both read the same file, and have the same priors and one thread.
It needs the packages of peers/requirements.txt.
"""

import contextlib
import sys
import time
from dataclasses import dataclass

import numpy as np
from cogwheel import posterior, sampling
from threadpoolctl import threadpool_limits

from .command import REFERENCE, WORK, header, kept, kept_run, parts_of, row
from .speed import real_events

EVENT = REFERENCE / "real" / "cogwheel" / "GW170814.npz"
CHIRP_MASSES = 15.0, 45.0
LEAST_RATIO = 0.1
REFERENCE_FREQUENCY = 50.0
# As many effective samples as a run of lensfold asks for.
NAUTILUS = {"n_live": 1000, "n_eff": 1000, "seed": 1, "verbose": True}
# cogwheel's `IntrinsicLVCPrior`, in lensfold's words.
SETTINGS = f"""
[waveform]
approximant = "IMRPhenomXPHM"
reference_frequency = {REFERENCE_FREQUENCY}

[prior]
chirp_mass = {{ type = "power-law", alpha = 1, minimum = {CHIRP_MASSES[0]}, maximum = {CHIRP_MASSES[1]} }}
mass_ratio = {{ type = "uniform-in-components", minimum = {LEAST_RATIO}, maximum = 1 }}
"""
# Each title, with lensfold's name and cogwheel's.
PARAMETERS = {
    "Chirp mass": ("chirp_mass", "mchirp"),
    "Primary mass": ("mass_1", "m1"),
    "Secondary mass": ("mass_2", "m2"),
    "`chi_eff`": ("chi_eff", "chieff"),
    "Distance, Mpc": ("luminosity_distance", "d_luminosity"),
    "`ra`": ("ra", "ra"),
    "`dec`": ("dec", "dec"),
}


@dataclass(frozen=True)
class Answer:
    """One code's cost, and the 5%, 50% and 95% points of each of the parameters."""

    cpu_seconds: float
    effective_samples: float
    intervals: list[list[float]]


def interval(values: list[float], weights: list[float] | None = None) -> list[float]:
    """The 5%, 50% and 95% points."""
    return list(np.quantile(values, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"))


def by_cogwheel() -> Answer:
    """Its search for a reference waveform, and its sampling. `Sampler.run` would add a profiler's time."""
    with threadpool_limits(1), contextlib.redirect_stdout(sys.stderr):
        start = time.process_time()
        target = posterior.Posterior.from_event(
            str(EVENT),
            sum(CHIRP_MASSES) / 2,
            "IMRPhenomXPHM",
            "IntrinsicLVCPrior",
            prior_kwargs={"q_min": LEAST_RATIO},
            ref_wf_finder_kwargs={"mchirp_range": CHIRP_MASSES, "f_ref": REFERENCE_FREQUENCY},
        )
        sampler = sampling.Nautilus(target, run_kwargs=NAUTILUS)
        sampler._run()
        samples, seconds = sampler.load_samples(), time.process_time() - start
    samples["chieff"] = (samples.m1 * samples.s1z + samples.m2 * samples.s2z) / (samples.m1 + samples.m2)
    intervals = [interval(samples[name], samples.weights) for _, name in PARAMETERS.values()]
    return Answer(seconds, float(sampler.sampler.n_eff), intervals)


def by_lensfold() -> Answer:
    """A whole run, with its checks and its report."""
    (image,) = (text for text in parts_of(real_events().read_text())[1:] if EVENT.name in text)
    file = WORK / "real" / "cogwheel.toml"
    file.write_text(f"{SETTINGS}\n{image}")
    run = kept_run(file, 1)
    intervals = [interval(run.posterior[name]) for name, _ in PARAMETERS.values()]
    return Answer(run.cpu_seconds, run.result["images"][0]["effective_samples"], intervals)


def main() -> None:
    """Prints the table."""
    theirs = kept([EVENT], f"{SETTINGS}{NAUTILUS}", by_cogwheel)
    both = by_lensfold(), theirs
    header(EVENT.stem, "lensfold", "cogwheel")
    row("CPU s", *(f"{each.cpu_seconds:,.1f}" for each in both))
    row("Effective samples", *(f"{each.effective_samples:,.0f}" for each in both))
    for title, *intervals in zip(PARAMETERS, *(each.intervals for each in both), strict=True):
        row(title, *(f"{median:.3g} ({low:.3g} to {high:.3g})" for low, median, high in intervals))


if __name__ == "__main__":
    main()
