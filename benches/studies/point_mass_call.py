"""One likelihood behind a point mass, beside bilby's with Gravelamps: `python -m studies.point_mass_call`.

Gravelamps 3.0.2 is on conda-forge. It needs Python 3.10, which lacks `tomllib`. So make its environment with

    micromamba create -p ENV -c conda-forge gravelamps=3.0.2
    ENV/bin/pip install --no-deps golum nautilus-sampler scikit-learn joblib threadpoolctl tomli
    echo "from tomli import *" > ENV/lib/python3.10/tomllib.py
"""

from pathlib import Path

import numpy as np
import peers
from bilby.gw.likelihood import GravitationalWaveTransient
from bilby.gw.source import lal_binary_black_hole
from gravelamps.models.isolated_point import amplification
from gravelamps.waveform.waveform_generator import LensedWaveformGenerator
from peers.measurement import timed_each

from .command import WORK, header
from .compare import PAPER, compare, our_calls

LENS = {"redshifted_lens_mass": 800.0, "source_position": 0.6}
"""That of `calls.rs`."""


def tables() -> dict[str, Path]:
    """The files from which Gravelamps interpolates, its quickest way. They span little but this lens."""
    w, y = np.linspace(0.05, 105.0, 700), np.linspace(0.55, 0.65, 11)
    factor = amplification(w, y[:, np.newaxis], precision=300)
    arrays = {
        "dimensionless_frequency": w,
        "source_position": y,
        "amplification_factor_real": factor.real,
        "amplification_factor_imag": factor.imag,
    }
    for name, array in arrays.items():
        np.savetxt(WORK / f"{name}.dat", array)
    return {name: WORK / f"{name}.dat" for name in arrays}


def time_gravelamps(case: peers.Case, approximant: str, files: dict[str, Path]) -> peers.Measurement:
    """One call on the full grid."""
    lens = {
        "lens_module": "gravelamps.models.isolated_point",
        "lens_settings": {"use_redshifted_lens_mass": True, "interpolator_files": files},
    }
    plain = case.generator(lal_binary_black_hole, approximant)
    generator = LensedWaveformGenerator(
        plain.duration,
        plain.sampling_frequency,
        frequency_domain_source_model=lal_binary_black_hole,
        parameter_conversion=plain.parameter_conversion,
        waveform_arguments=plain.waveform_arguments | lens,
    )
    likelihood = GravitationalWaveTransient(case.detectors("image1"), generator)

    def call(source: dict[str, float]) -> float:
        likelihood.parameters = source | LENS
        return float(likelihood.log_likelihood_ratio())

    values, seconds = timed_each(call, case.sources(100))
    return peers.Measurement("bilby with Gravelamps", seconds, "ln likelihood ratio", values[0], None)


def main() -> None:
    """Prints a row for each waveform."""
    case = peers.Case.read(PAPER)
    calls, files = our_calls(case), tables()
    header("Work", "lensfold", "Answer", "Peer", "CPU time", "Answer", "Ratio")
    for name in "IMRPhenomPv2", "IMRPhenomXPHM":
        compare(name, calls[f"{name}, point mass"], time_gravelamps(case, name, files))


if __name__ == "__main__":
    main()
