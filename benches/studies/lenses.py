"""Catalogues of lenses, drawn and solved with NumPy alone. Angles are in a sphere's Einstein radii."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from .population import COMOVING, HUBBLE_MPC, REDSHIFTS, Floats

LIGHT_KM_S, MEGAPARSEC_S = 299_792.458, 1.02927125e14
GALAXIES_DEPTH = 3.293e-4
"""The optical depth of the galaxies' spheres, over (χH₀/c)³."""
MOST_IMAGES = 4

Images = tuple[np.ndarray, Floats, Floats, Floats]
"""For each image: its source's number, its Fermat potential, its magnification and its Morse index."""


def galaxies(count: int, rng: np.random.Generator) -> Floats:
    """The velocity dispersions of lenses, in km/s."""
    return np.asarray(161 * rng.gamma(6.32 / 2.67, size=count) ** (1 / 2.67))


def write(
    file: Path, dispersions: Floats, depth: float | Floats, images: Images, rng: np.random.Generator
) -> None:
    """A row for each source with several images. Each has an equal share of its `depth`, over (χH₀/c)³."""
    count = len(dispersions)
    redshifts, places = rng.uniform(0.001, 5, count), rng.beta(3, 3, count)
    comoving = np.interp(redshifts, REDSHIFTS, COMOVING)
    scales = 16 * np.pi**2 * (dispersions / LIGHT_KM_S) ** 4 * comoving * MEGAPARSEC_S * places * (1 - places)
    order = np.lexsort((images[1], images[0]))
    sources, fermat, magnifications, morse = (each[order] for each in images)
    firsts = np.searchsorted(sources, sources)
    ranks, cells = np.arange(len(sources)) - firsts, np.full((count, MOST_IMAGES, 3), np.nan)
    rows = np.transpose([abs(magnifications), morse, scales[sources] * (fermat - fermat[firsts])])
    cells[sources[ranks < MOST_IMAGES], ranks[ranks < MOST_IMAGES]] = rows[ranks < MOST_IMAGES]
    table = np.column_stack(
        [redshifts, depth * (comoving / HUBBLE_MPC) ** 3 * 5 / count, cells.reshape(count, -1)]
    )
    names = [f"{name}_{k + 1}" for k in range(MOST_IMAGES) for name in ("magnification", "morse", "delay")]
    header = ",".join(["source_redshift", "weight", *names])
    np.savetxt(file, table[np.isfinite(cells[:, 1, 0])], "%.8g", ",", header=header, comments="")


def roots(
    miss: Callable[[np.ndarray, Floats], Floats], count: int, grid: Floats
) -> tuple[np.ndarray, Floats]:
    """Each source's number, and the places on a `grid` at which its `miss` changes sign."""
    signs = np.array([miss(np.arange(count), np.full(count, place)) > 0 for place in grid])
    steps, sources = np.nonzero(signs[1:] != signs[:-1])
    low, high = grid[steps], grid[steps + 1]
    for _ in range(30):
        middle = (low + high) / 2
        is_low = (miss(sources, middle) > 0) == signs[steps, sources]
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return sources, low


def write_spheres(file: Path, count: int, rng: np.random.Generator) -> None:
    """The built-in sphere."""
    dispersions, y = galaxies(count, rng), np.sqrt(rng.random(count))
    images = (
        np.tile(np.arange(count), 2),
        np.r_[-y, y],
        np.r_[1 / y + 1, 1 / y - 1],
        np.r_[0 * y, 0 * y + 0.5],
    )
    write(file, dispersions, GALAXIES_DEPTH, images, rng)


def write_ellipsoids(file: Path, count: int, rng: np.random.Generator, crowding: float = 1) -> None:
    """The built-in ellipsoid with shear. Its deflection depends only on an image's direction.

    With a `crowding` above 1, more sources lie near the axis, where they are bright, and weigh less for it.
    """
    field, dispersions = 1.5, galaxies(count, rng)
    scale = 0.38 - 0.09177 * dispersions / 161
    ratios = 1 - scale * np.sqrt(-2 * np.log1p(rng.random(count) * np.expm1(-0.32 / scale**2)))
    shears = rng.normal(0, 0.05, count) + 1j * rng.normal(0, 0.05, count)
    ranks = rng.random(count)
    places = field * ranks ** (crowding / 2) * np.exp(2j * np.pi * rng.random(count))
    depths = GALAXIES_DEPTH * field**2 * crowding * ranks ** (crowding - 1)

    def deflection(own: np.ndarray, angles: Floats) -> tuple[np.ndarray, Floats]:
        """With the convergence at a radius of 1."""
        q, flat = ratios[own], np.sqrt(1 - ratios[own] ** 2)
        x, y = np.cos(angles), np.sin(angles)
        norm = np.hypot(q * x, y)
        return np.sqrt(q) / flat * (np.arctan(flat * x / norm) + 1j * np.arctanh(flat * y / norm)), np.sqrt(
            q
        ) / (2 * norm)

    def radius(own: np.ndarray, angles: Floats) -> np.ndarray:
        """It is real and positive at an image."""
        sheared = places[own] + deflection(own, angles)[0]
        return np.asarray(
            (sheared + shears[own] * sheared.conj()) / (1 - abs(shears[own]) ** 2) * np.exp(-1j * angles)
        )

    own, angles = roots(lambda own, angles: radius(own, angles).imag, count, np.linspace(0, 2 * np.pi, 721))
    is_real = radius(own, angles).real > 0
    own, angles = own[is_real], angles[is_real]
    r, (alpha, kappa) = radius(own, angles).real, deflection(own, angles)
    image = r * np.exp(1j * angles)
    fermat = (
        abs(image - places[own]) ** 2 / 2 - (image.conj() * (alpha + shears[own] * image.conj() / 2)).real
    )
    inverse = (1 - kappa / r) ** 2 - abs(shears[own] - kappa / r * np.exp(2j * angles)) ** 2
    write(file, dispersions, depths, (own, fermat, 1 / inverse, 0.5 * (inverse < 0)), rng)


def write_clusters(file: Path, count: int, rng: np.random.Generator) -> None:
    """Isothermal spheres with cores, which make a minimum, a saddle and a maximum.

    Their dispersions are log-uniform from 500 to 1,200 km/s, and their cores from 0.02 to 0.3. Without the
    cores they would have a tenth of the galaxies' optical depth.
    """
    dispersions, cores = 500 * 2.4 ** rng.random(count), 0.02 * 15 ** rng.random(count)
    y = np.sqrt(rng.random(count))

    def mean_convergence(own: np.ndarray, x: Floats) -> Floats:
        return np.asarray(1 / (np.hypot(x, cores[own]) + cores[own]))

    grid = np.r_[-np.geomspace(1, 1e-6, 600), 2.0]
    own, x = roots(lambda own, x: x * (1 - mean_convergence(own, x)) - y[own], count, grid)
    mean, reach = mean_convergence(own, x), np.hypot(x, cores[own])
    tangential, radial = 1 - mean, 1 + mean - 1 / reach
    fermat = (x - y[own]) ** 2 / 2 - reach + cores[own] * np.log(cores[own] + reach)
    morse = 0.5 * (tangential < 0) + 0.5 * (radial < 0)
    write(file, dispersions, GALAXIES_DEPTH / 10, (own, fermat, 1 / (tangential * radial), morse), rng)
