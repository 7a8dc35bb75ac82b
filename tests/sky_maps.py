"""Checks lensfold's FITS sky maps with ligo.skymap. docs/sky-maps.md gives the commands."""

import json
import sys
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.io import fits
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

FOLDER = Path(__file__).resolve().parents[1] / "target" / "sky-maps"


def agrees(path: Path) -> bool:
    """Whether ligo.skymap finds our area and time in a map, and fresh samples where the map puts them."""
    ours = json.loads(path.with_suffix(".json").read_text())
    with fits.open(path) as file:
        file.verify("exception")
    table = read_sky_map(str(path), moc=True)
    match = crossmatch(table, SkyCoord(*np.transpose(ours["fresh"]), unit="rad"), contours=[0.9])
    error = match.contour_areas[0] / ours["area"] - 1.0
    covered = np.mean(match.searched_prob <= 0.9)
    print(f"{path.stem:30} area {error:+.2%}, covers {covered:.3f}, {path.stat().st_size / 1e3:.0f} kB")
    on_time = abs(table.meta["gps_time"] - 1126259642.413) < 1e-3
    return bool(abs(error) < 0.1 and abs(covered - 0.9) < 0.05 and on_time)


if __name__ == "__main__":
    results = [agrees(path) for path in sorted(FOLDER.glob("*.fits"))]
    if not results or not all(results):
        sys.exit(f"{sum(results)} of {len(results)} maps in {FOLDER} agree")
