"""The odds of triples and quadruples by a second estimator: `python -m studies.odds_sets`.

It needs ler and lalsuite. It shares only ln C and its plain posteriors with lensfold. The lenses are drawn
and solved by ler, and matched to the delays and magnifications by kernels. The population is a weight on the
samples.
"""

import itertools
import json
import subprocess
from pathlib import Path

import lal
import lalsimulation
import numpy as np
from ler.image_properties.epl_shear_njit import image_position_analytical_njit
from ler.lens_galaxy_population.sampler_functions import rayleigh_rvs
from scipy import interpolate, stats

from . import population
from .command import BINARY, WORK, header, inject, row
from .population import Floats

SOURCES, SAMPLES, GROUPS = 1_000_000, 12_000, 12
# The Einstein radius, its scaling, the faintest image, and the directions that ler searches.
SOLVER = 1.0, 1.0, 1e-5, 80, 10
# The widths of the kernels: in the logs of the delays' ratios, and of the relative magnifications.
BOX, SPREAD = 0.25, 0.05
START, SPAN, THRESHOLD = 1.4e9, 365 * 86_400, 10.0
CHIRP_MASSES, SHAPE, BETA = (15, 120), 6.32 / 2.67, 2.67
DEPTH, DELAY_UNIT = (
    3.293e-4 / population.HUBBLE_MPC**3,
    (4 * np.pi * (161 / 299_792.458) ** 2) ** 2 * 1.02927125e14,
)
Table = dict[str, Floats]


def lenses() -> Floats:
    """Rows of a weight, an axis ratio, four Fermat potentials and four magnifications, or three and NaN."""
    if (kept := WORK / "odds" / "lenses.npy").exists():
        return np.asarray(np.load(kept))
    rng, rows = np.random.default_rng(1), []
    ratios = np.minimum(rayleigh_rvs(SOURCES, 161.0 * rng.gamma(SHAPE, size=SOURCES) ** (1 / BETA)), 0.9999)
    shears = rng.normal(0, 0.05, (SOURCES, 2))
    cusps = ratios**-0.5 - np.sqrt(ratios / (1 - ratios**2)) * np.arccos(ratios)
    reaches = 1.1 * (cusps + 2.5 * np.hypot(*shears.T) * (1 + cusps))
    places = reaches * np.sqrt(rng.random(SOURCES)) * np.exp(2j * np.pi * rng.random(SOURCES))
    for ratio, shear, place, reach in zip(ratios, shears, places, reaches, strict=True):
        found = image_position_analytical_njit(place.real, place.imag, ratio, 0.0, 2.0, *shear, *SOLVER)
        if found[5] in (3, 4):
            parts = [[*part[: found[5]], np.nan][:4] for part in found[2:4]]
            rows.append([reach**2 / SOURCES, ratio, *parts[0], *parts[1]])
    kept.parent.mkdir(parents=True, exist_ok=True)
    np.save(kept, rows)
    return np.array(rows)


def strengths() -> interpolate.RectBivariateSpline:
    """The density of ln(u⁴ x(1 - x)), given the axis ratio."""
    ratios, logs, places = (
        np.linspace(0.2, 0.9999, 40),
        np.linspace(-20, 4, 481),
        np.linspace(0.002, 0.498, 125),
    )
    levers = places * (1 - places)
    dispersions = (np.exp(logs)[:, None] / levers) ** 0.25
    joint = stats.gamma.pdf(dispersions**BETA, SHAPE) * dispersions**BETA * levers**2
    scale = np.maximum(0.38 - 0.09177 * dispersions, 1e-3)
    shapes = [
        stats.rayleigh.pdf(1 - ratio, scale=scale) / stats.rayleigh.cdf(0.8, scale=scale) for ratio in ratios
    ]
    table = np.array([(joint * shape).sum(axis=1) for shape in shapes])
    return interpolate.RectBivariateSpline(
        ratios, logs, table / table.sum(axis=1)[:, None] / 0.05, kx=1, ky=1
    )


def weights(samples: Table, gains: Floats) -> tuple[Floats, Floats]:
    """The intensity over the prior, were each sample farther by a gain; and the comoving distance."""
    distance = samples["luminosity_distance"] * gains
    redshift = np.interp(distance, population.DISTANCES, population.REDSHIFTS, right=5.001)
    chi, step = distance / (1 + redshift), np.interp(redshift, population.REDSHIFTS, population.STEPS)
    heavier, lighter = (samples[f"mass_{body}"] / (1 + redshift) for body in (1, 2))
    intensity = population.mergers(heavier, lighter, redshift) * heavier**2 / samples["chirp_mass"]
    prior = 3 * samples["luminosity_distance"] ** 2 / 15_000**3 / (np.ptp(CHIRP_MASSES) * 0.9 * 0.2)
    return intensity * gains / (chi + (1 + redshift) * step) / prior, chi


def loudness(samples: Table, folder: Path, first: float) -> Floats:
    """Each sample's SNR at the first event's distance, at 65 turns of the Earth from that event."""
    angles = lal.GreenwichMeanSiderealTime(first) + np.linspace(0, 2 * np.pi, 65)
    hour, dec, psi = samples["ra"][:, None] - angles, samples["dec"][:, None], samples["psi"][:, None]
    east = np.array([-np.sin(hour), np.cos(hour), 0 * hour])
    north = np.array([-np.sin(dec) * east[1], np.sin(dec) * east[0], np.cos(dec) + 0 * hour])
    wave = np.exp(1j * psi) * (1j * north - east)
    cosine, squares = np.cos(samples["theta_jn"])[:, None], np.zeros_like(hour)
    frequencies = lal.CreateREAL8Sequence(400)
    frequencies.data = np.geomspace(20, 1024, 400)

    def face_on(heavier: float, lighter: float, distance: float) -> Floats:
        masses, metres = (heavier * lal.MSUN_SI, lighter * lal.MSUN_SI), 1e6 * lal.PC_SI * distance
        plus, _ = lalsimulation.SimInspiralChooseFDWaveformSequence(
            0, *masses, *np.zeros(6), 50.0, metres, 0, None, lalsimulation.IMRPhenomD, frequencies
        )
        return np.asarray(abs(plus.data.data) ** 2)

    powers = np.array(
        list(map(face_on, samples["mass_1"], samples["mass_2"], samples["luminosity_distance"]))
    )
    for name in "H1", "L1", "V1":
        psd = np.interp(frequencies.data, *np.loadtxt(min(folder.glob(f"simulated_{name}_psd_*"))).T)
        pattern = np.einsum("i...,ij,j...->...", wave, lal.cached_detector_by_prefix[name].response, wave)
        response = (pattern.real * (1 + cosine**2) / 2) ** 2 + (pattern.imag * cosine) ** 2
        squares += response * 4 * np.trapezoid(powers / psd, frequencies.data)[:, None]
    return np.asarray(np.sqrt(squares))


def lensed(joint: Table, times: Floats, snrs: Floats, systems: Floats) -> Floats:
    """The mean weight of the joint samples, from each of several groups of them and of the lenses."""
    count, gaps, sums, density = len(times), np.diff(times), np.zeros(GROUPS), strengths()
    ratios = np.array([joint[f"relative_magnification_{image + 1}"] for image in range(1, count)]).T
    phases = np.array([joint[f"delta_n_{image + 1}"] for image in range(1, count)]).T
    for seen in map(list, itertools.combinations(range(4), count)):
        own = np.diff(systems[:, 2:6][:, seen])
        near = (abs(np.log(own[:, 1:] / own[:, :1] * gaps[0] / gaps[1:])) < BOX).all(axis=1)
        for number in np.flatnonzero(near):
            weight, ratio, fermat, signed = *systems[number, :2], systems[number, 2:6], systems[number, 6:]
            types, sizes = 1.5 * (signed[seen] < 0), abs(signed[seen])
            rows = np.arange(number % GROUPS, len(ratios), GROUPS)
            misses = np.log(ratios[rows] * sizes[1:] / sizes[0]) / SPREAD
            fits = (abs(misses) < 4).all(axis=1) & (phases[rows] == (types[1:] - types[0]) % 2).all(axis=1)
            rows, kernels = rows[fits], np.exp(-0.5 * misses[fits] ** 2) / (SPREAD * np.sqrt(2 * np.pi))
            seconds = np.ptp(times) / np.ptp(fermat[seen])
            source, chi = weights({name: values[rows] for name, values in joint.items()}, np.sqrt(sizes[0]))
            terms = source * DEPTH * chi**3 * density.ev(ratio, np.log(seconds / (DELAY_UNIT * chi)))
            for other in set(range(4)) - set(seen):
                delay = seconds * (fermat[other] - fermat[seen[0]])
                if 0 <= times[0] + delay - START <= SPAN:
                    turn = round(64 * (delay / 86_164.09 % 1))
                    terms *= snrs[rows, turn] * np.sqrt(abs(signed[other]) / sizes[0]) < THRESHOLD
            terms *= (kernels / ratios[rows]).prod(axis=1) * (19.99 * 4 * 0.2) ** (count - 1)
            sums[number % GROUPS] += weight * terms.sum() / (gaps.prod() * (2 * BOX) ** (count - 2))
    return sums * GROUPS**2 / len(ratios)


def read(path: Path) -> Table:
    """A table of samples."""
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names or ()}


def main() -> None:
    """Three systems of each kind, drawn from the population without spins."""
    systems, fixed = lenses(), [f"--prior={name}=0:0" for name in ("a_1", "a_2", "tilt_1", "tilt_2")]
    header("Images", "Seed", "Days", "ln C", "ln O", "Second estimator", "Difference, in errors", "Reliable")
    for (count, kind), seed in itertools.product([(3, "--triples"), (4, "--quadruples")], (1, 2, 3)):
        flags = ["--population", count, kind, 1, "--lens", "SIE", "--odds", "--seed", seed, *fixed]
        flags += ["--approximant", "IMRPhenomD", "--prior", "chirp_mass={}:{}".format(*CHIRP_MASSES)]
        file, truth = inject(f"odds-set-{count}-{seed}", *flags)
        out, times = file.with_name("out"), np.array([each["trigger_time"] for each in truth])
        command = [BINARY, "run", file, "--out", out, "--force", "--threads", 1, "--samples", SAMPLES]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        result, joint = json.loads((out / "result.json").read_text()), read(out / "posterior.csv")

        snrs = loudness(joint, file.parent, times[0])
        parts = [lensed(joint, times, snrs, systems)]
        parts += [
            weights(read(path), np.ones(1))[0].reshape(GROUPS, -1).mean(axis=1)
            for path in out.glob("alone_*")
        ]
        value = (
            result["log_coherence_ratio"] + np.log(parts[0].mean()) - sum(np.log(p.mean()) for p in parts[1:])
        )
        error = np.hypot.reduce(
            [result["log_coherence_ratio_err"], *(stats.sem(p) / p.mean() for p in parts)]
        )
        pull = (result["log_odds"] - value) / np.hypot(error, result["log_odds_err"])
        own = (
            f"{result['log_coherence_ratio']:.2f}",
            f"{result['log_odds']:.2f} ± {result['log_odds_err']:.2f}",
        )
        days = f"{np.ptp(times) / 86_400:.1f}"
        row(count, seed, days, *own, f"{value:.2f} ± {error:.2f}", f"{pull:+.1f}", result["reliable"])


if __name__ == "__main__":
    main()
