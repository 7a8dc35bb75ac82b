"""The ellipsoid with shear as the ler package has it: `python -m studies.odds_lenses [SOURCES]`.

It needs `pip install ler`. lensfold's own figures are printed by
`cargo test --release -p lensfold --lib the_ellipsoids_have -- --nocapture`.
"""

import sys

import numpy as np
from astropy.cosmology import FlatLambdaCDM
from ler.image_properties.cross_section_njit import caustic_points_epl_shear, polygon_area
from ler.image_properties.epl_shear_njit import image_position_analytical_njit
from ler.lens_galaxy_population import sampler_functions as samplers

from .command import header, row
from .population import Floats

SOURCE_REDSHIFT = 2.0
FIELD = 1.5
LIGHT_KM_S, MEGAPARSEC_S = 299_792.458, 1.02927125e14
COSMOLOGY = FlatLambdaCDM(H0=LIGHT_KM_S / 4425.6, Om0=0.3075)


def cross_sections(ratios: Floats, shears: Floats) -> None:
    """The areas within ler's boundaries of two and of four images, over the sphere's."""
    areas = (
        np.array(
            [
                [
                    polygon_area(*caustic_points_epl_shear(1.0, q, 0.0, 2.0, *shear, 500, -1e5, quad))
                    for quad in (False, True)
                ]
                for q, shear in zip(ratios, shears, strict=True)
            ]
        )
        / np.pi
    )
    means, errors = areas.mean(axis=0), areas.std(axis=0) / np.sqrt(len(areas))
    print(f"From the caustics: depth {means[0]:.4f} ± {errors[0]:.4f}", end=", ")
    print(f"quadruples {means[1] / means[0]:.4f} ± {errors[1] / means[0]:.4f}")


def main(count: int) -> None:
    """The axis ratios and the images are ler's. The delays are from astropy's angular diameter distances."""
    rng = np.random.default_rng(1)
    dispersions = 161.0 * rng.gamma(6.32 / 2.67, size=count) ** (1 / 2.67)
    ratios, shears = samplers.rayleigh_rvs(count, dispersions), rng.normal(0, 0.05, (count, 2))
    cross_sections(ratios[:20_000], shears[:20_000])
    sources = FIELD * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))

    grid = np.linspace(0, SOURCE_REDSHIFT, 2001)
    chi = COSMOLOGY.comoving_distance(grid).value
    redshifts = np.interp(rng.beta(3, 3, count) * chi[-1], chi, grid)
    lens, source = np.interp(redshifts, grid, chi) / (1 + redshifts), chi[-1] / (1 + SOURCE_REDSHIFT)
    between = source - lens * (1 + redshifts) / (1 + SOURCE_REDSHIFT)
    einstein = 4 * np.pi * (dispersions / LIGHT_KM_S) ** 2 * between / source
    days = (1 + redshifts) * lens * source / between * einstein**2 * MEGAPARSEC_S / 86_400

    systems: dict[int, list[np.ndarray]] = {images: [] for images in range(7)}
    for ratio, shear, place, scale in zip(ratios, shears, sources, days, strict=True):
        found = image_position_analytical_njit(
            place.real, place.imag, ratio, 0.0, 2.0, *shear, 1.0, 1.0, 1e-5
        )
        fermat, magnifications, images = found[2], found[3], found[5]
        if images > 1:
            own = np.array([scale * (fermat - fermat[0]), abs(magnifications[0] / magnifications)])
            systems[images].append(own[:, :images])
    lensed = sum(len(each) for each in systems.values())
    error = FIELD**2 * np.sqrt(lensed * (1 - lensed / count)) / count
    print(f"From the solver: depth {FIELD**2 * lensed / count:.4f} ± {error:.4f}")
    for images in 3, 4:
        number = len(systems[images])
        print(f"{images} images: {number / lensed:.4f} ± {number**0.5 / lensed:.4f}")
    faint = np.array(systems[2])[:, 1, 1]
    print(f"Doubles fainter than 100 and 300: {np.mean(faint > 100):.4f}, {np.mean(faint > 300):.4f}")
    header("Image", "Days", "Relative magnification")
    for images in 2, 4:
        points = np.quantile(np.array(systems[images]), [0.05, 0.5, 0.95], axis=0)
        for image in range(1, images):
            row(
                f"{image + 1} of {images}",
                *(", ".join(f"{x:.3g}" for x in points[:, k, image]) for k in (0, 1)),
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400_000)
