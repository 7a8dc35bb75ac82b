"""LALSuite's waveforms on the full frequency grid, called directly."""

from typing import Any

import lal
import lalsimulation
import numpy as np
from numpy.typing import NDArray

from .case import NO_MULTIBANDING, Case, Source
from .measurement import Measurement, timed_each

Spectrum = NDArray[np.complex128]


def lal_arguments(case: Case, source: Source, approximant: str, options: Any = None) -> tuple[Any, ...]:
    """The arguments of `SimInspiralChooseFDWaveform`. IMRPhenomD gets the aligned part of the spins."""
    masses = source["mass_1"] * lal.MSUN_SI, source["mass_2"] * lal.MSUN_SI
    band = [case.waveform[f"{edge}_frequency"] for edge in ("minimum", "maximum", "reference")]
    angles = [source[key] for key in ("theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2")]
    inclination, *spins = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions(
        *angles, *masses, band[2], source["phase"]
    )
    if approximant == "IMRPhenomD":
        inclination, spins = source["theta_jn"], [0.0, 0.0, spins[2], 0.0, 0.0, spins[5]]
    view = source["luminosity_distance"] * 1e6 * lal.PC_SI, inclination, source["phase"]
    circular_orbit = 0.0, 0.0, 0.0
    model = getattr(lalsimulation, approximant)
    return *masses, *spins, *view, *circular_orbit, 1.0 / case.duration, *band, options, model


def polarizations(arguments: tuple[Any, ...]) -> tuple[Spectrum, Spectrum]:
    """Plus and cross, from 0 Hz."""
    plus, cross = lalsimulation.SimInspiralChooseFDWaveform(*arguments)
    return plus.data.data, cross.data.data


def time_waveform(case: Case, approximant: str, count: int = 100) -> Measurement:
    """One waveform, averaged over posterior samples. The spins' change of frame is not charged."""
    sources = case.sources(count)
    waveforms, seconds = timed_each(polarizations, [lal_arguments(case, s, approximant) for s in sources])
    detector = case.detectors("image1")[0]

    def snr(plus: Spectrum) -> float:
        return float(np.sqrt(detector.optimal_snr_squared(plus).real))

    error, note = None, ""
    if approximant == "IMRPhenomXPHM":
        options = lal.CreateDict()
        for key, value in NO_MULTIBANDING.items():
            getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{key}")(options, value)
        exact = [polarizations(lal_arguments(case, s, approximant, options)) for s in sources]
        error = max(snr(fast[0] - slow[0]) for fast, slow in zip(waveforms, exact, strict=True))
        note = "default multibanding; error: the largest SNR of the difference that it makes"
    quantity = f"SNR of the likeliest sample's h+ in {detector.name}"
    return Measurement(f"LALSuite {approximant}", seconds, quantity, snr(waveforms[0][0]), error, note)
