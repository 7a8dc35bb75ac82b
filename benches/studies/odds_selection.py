"""A file of sensitivity injections against the threshold that made it: `python -m studies.odds_selection`.

It needs lalsuite. The injections are found if LALSuite's SNR in the reference pair's detectors is above 8.
"""

from pathlib import Path

import h5py
import lal
import lalsimulation
import numpy as np

from . import population
from .command import REFERENCE, WORK, header, row, run
from .odds import PAIR, YEAR, with_population
from .population import Density, Floats

COUNT, THRESHOLD = 200_000, 8.0
FREQUENCIES = np.arange(20.25, 1024, 0.5)
JOINT = "lnpdraw_mass1_source_mass2_source_redshift_spin1x_spin1y_spin1z_spin2x_spin2y_spin2z"


def snrs(columns: dict[str, Floats], rng: np.random.Generator) -> Floats:
    """The optimal SNR of each injection, at a random place and orientation."""
    curves = {name: np.loadtxt(REFERENCE / "paper" / f"{name}_psd.dat").T for name in ("H1", "L1", "V1")}
    weights = {name: 2.0 / np.interp(FREQUENCIES, *curve) for name, curve in curves.items()}
    sequence = lal.CreateREAL8Sequence(len(FREQUENCIES))
    sequence.data = FREQUENCIES
    found = np.zeros(COUNT)
    for place, redshift in enumerate(columns["redshift"]):
        masses = [(1 + redshift) * columns[f"mass{body}_source"][place] * lal.MSUN_SI for body in (1, 2)]
        spins = [columns[f"spin{body}{axis}"][place] for body in (1, 2) for axis in "xyz"]
        metres = 1e6 * lal.PC_SI * np.interp(redshift, population.REDSHIFTS, population.DISTANCES)
        (phase, ra, psi), (tilt, height) = rng.uniform(0, 2 * np.pi, 3), rng.uniform(-1, 1, 2)
        plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
            phase, *masses, *spins, 50.0, metres, np.arccos(tilt), None, lalsimulation.IMRPhenomPv2, sequence
        )
        for name, weight in weights.items():
            patterns = lal.ComputeDetAMResponse(
                lal.cached_detector_by_prefix[name].response, ra, np.arcsin(height), psi, 0
            )
            found[place] += weight @ abs(patterns[0] * plus.data.data + patterns[1] * cross.data.data) ** 2
    return np.sqrt(found)


def write() -> list[Path]:
    """One set of injections, in the layouts of O3 and of O4."""
    rng = np.random.default_rng(1)
    heavier, redshift = Density(lambda m: m**-1.5, 5, 100), Density(lambda z: z / (1 + z) ** 3, 0, 2.5)
    columns = {
        "mass1_source": heavier.quantile(rng.random(COUNT)),
        "redshift": redshift.quantile(rng.random(COUNT)),
    }
    squares = columns["mass1_source"] ** 2 - 25
    columns["mass2_source"] = np.sqrt(25 + squares * rng.random(COUNT))
    density = (
        heavier(columns["mass1_source"])
        * redshift(columns["redshift"])
        * 2
        * columns["mass2_source"]
        / squares
    )
    for body in 1, 2:
        size, direction = 0.998 * rng.random(COUNT), rng.normal(size=(3, COUNT))
        parts = size * direction / np.linalg.norm(direction, axis=0)
        columns |= {f"spin{body}{axis}": part for axis, part in zip("xyz", parts, strict=True)}
        density /= 0.998 * 4 * np.pi * size**2
    rates = np.where(snrs(columns, rng) > THRESHOLD, 1e-3, 1e3)

    paths = [WORK / "odds" / f"{layout}.hdf5" for layout in ("O3", "O4")]
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(paths[0], "w") as file:
        group = file.create_group("injections")
        group.attrs.update(total_generated=COUNT, analysis_time_s=population.YEAR)
        extra = {"sampling_pdf": density, "mixture_weight": np.ones(COUNT), "ifar_gstlal": 1 / rates}
        for name, values in (columns | extra).items():
            group[name] = values
    with h5py.File(paths[1], "w") as file:
        file.attrs.update(total_generated=COUNT, total_analysis_time=population.YEAR, searches=["gstlal"])
        table = columns | {JOINT: np.log(density), "weights": np.ones(COUNT), "gstlal_far": rates}
        records = list(zip(*table.values(), strict=True))
        file["events"] = np.array(records, dtype=[(key, np.float64) for key in table])
    return paths


def main() -> None:
    """The prior odds' error is nearly all the file's, and so is that of its number of events."""
    header("Selection", "Events", "Lensed pairs", "ln P", "ln O")
    selections: list[dict[str, object]] = [{"snr_threshold": THRESHOLD}]
    selections += [{"sensitivity_injections": str(path)} for path in write()]
    for selection in selections:
        result = run(with_population(PAIR, "selection", {"observing": YEAR, **selection})).result
        odds = result["odds"]
        numbers = f"{odds['expected_events'][0]:.1f}", f"{odds['expected_lensed_sets']:.4f}"
        prior = f"{result['log_prior_odds']:.3f} ± {odds['log_prior_odds_err']:.3f}"
        row(Path(str(*selection.values())).stem, *numbers, prior, f"{result['log_odds']:.2f}")


if __name__ == "__main__":
    main()
