"""Checks a run's files with the tools that astronomers read them with. docs/report.md gives the command."""

import json
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import bilby
import numpy as np
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from pesummary.io import read


def checks(folder: Path) -> dict[str, bool]:
    """Each claim about the files in a folder, and whether it holds."""
    summary: dict[str, Any] = json.loads((folder / "result.json").read_text())
    table = np.genfromtxt(folder / "posterior.csv", delimiter=",", names=True)
    columns = {name: table[name] for name in table.dtype.names or ()}
    columns["log_likelihood"] = columns.pop("log_likelihood_ratio")
    evidence = sum(image["log_bayes_factor"] for image in summary["images"])
    evidence += summary["log_coherence_ratio"] or 0.0

    result = bilby.read_in_result(str(folder / "bilby_result.json"))
    searched = {name: columns[name] for name in result.search_parameter_keys}
    ln_priors = [result.priors[name].ln_prob(values) for name, values in searched.items()]
    pesummary = read(str(folder / "bilby_result.json"))
    settings = pesummary.extra_kwargs

    sky = read_sky_map(str(folder / "skymap.fits"), moc=True)
    match = crossmatch(sky, SkyCoord(columns["ra"], columns["dec"], unit="rad"), contours=[0.9])
    area = (summary["steps"] or summary["images"])[-1]["sky_area_90"]
    error = match.contour_areas[0] / area - 1.0
    covered = np.mean(match.searched_prob <= 0.9)
    figures = [ElementTree.parse(path).getroot().tag for path in folder.glob("figure_*.svg")]

    def has_samples(samples: Any) -> bool:
        return all(np.array_equal(samples[name], values) for name, values in columns.items())

    return {
        "bilby has the samples": has_samples(result.posterior),
        "bilby has the evidence": abs(result.log_bayes_factor - evidence) < 1e-9,
        "bilby's priors admit every sample": bool(np.isfinite(ln_priors).all()),
        "bilby draws from the priors": set(searched) <= set(result.priors.sample(10)),
        "PESummary has the samples": has_samples(pesummary.samples_dict),
        "PESummary has the evidence": abs(settings["sampler"]["ln_bayes_factor"] - evidence) < 0.01,
        "PESummary has the waveform": settings["meta_data"]["approximant"].startswith("IMRPhenom"),
        f"ligo.skymap finds our {area:.2f} deg² ({error:+.3%})": abs(error) < 0.1,
        f"its 90% region holds {covered:.1%} of the samples": abs(covered - 0.9) < 0.05,
        f"the {len(figures)} figures are SVG": set(figures) == {"{http://www.w3.org/2000/svg}svg"},
    }


if __name__ == "__main__":
    found = [(folder, *check) for folder in sys.argv[1:] for check in checks(Path(folder)).items()]
    for folder, claim, holds in found:
        print(f"{'ok' if holds else 'FAILED':6} {folder}: {claim}")
    if not found or not all(holds for *_, holds in found):
        sys.exit("not every check passed" if found else "usage: result_files.py DIR...")
