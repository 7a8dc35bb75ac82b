"""The search beside a coincident matched filter by PyCBC: `python -m studies.pycbc_search [KIND ...]`.

Both take their threshold from their own time slides, in strain that has glitches and no images. Both then
search other such strain, with images. PyCBC's template is the target's likeliest sample.
It needs `pip install pycbc`.
"""

import csv
import sys
import time
from pathlib import Path
from typing import Any

import bilby
import h5py
import numpy as np
from numpy.typing import NDArray
from pycbc.events import findchirp_cluster_over_window, ranking
from pycbc.filter import highpass, matched_filter_core, resample_to_delta_t
from pycbc.psd import interpolate, inverse_spectrum_truncation, welch
from pycbc.strain import detect_loud_glitches, gate_data
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.vetoes import power_chisq_at_points_from_precomputed, power_chisq_bins

from .command import header, row, run
from .long_strain import DETECTORS, Injected, Target, add_images, fresh_folder, stretches
from .search import QUICK, search, search_again

RATE, SEGMENT, PADS = 1024, 256, (24, 8)
"""PyCBC's samples a second, the seconds of its segments, and those that it leaves out at their ends."""
LEAST_SNR, BINS, WINDOW, SLIDE = 3.5, 8, 0.012, 0.1
TESTED_SNR = 5.0
"""A fainter trigger is nearly always Gaussian noise, so the χ² test would only cost time and signals."""
SNRS = 4.0, 12.0
DAY = 86_400

Array = NDArray[np.float64]


def template_of(target: Target, posterior: dict[str, list[float]]) -> FrequencySeries:
    """The plus polarisation of the likeliest sample."""
    best = int(np.argmax(posterior["log_likelihood_ratio"]))
    sample = bilby.gw.conversion.generate_mass_parameters(
        {name: own[best] for name, own in posterior.items()}
    )
    plus = Target("", sample, target.approximant, SEGMENT).polarizations(RATE)["plus"]
    return FrequencySeries((plus * 1e21).astype(np.complex64), delta_f=1 / SEGMENT)


def triggers(file: Path, name: str, template: FrequencySeries) -> tuple[Array, Array]:
    """One file's times and reweighted SNRs, by the steps of `pycbc_inspiral`."""
    with h5py.File(file) as opened:
        given = opened[f"{name}:STRAIN"]
        strain = TimeSeries(given[:], delta_t=given.attrs["dx"], epoch=given.attrs["x0"])
    strain = (resample_to_delta_t(highpass(strain, 15), 1 / RATE, method="ldas") * 1e21).astype(np.float32)
    glitches = detect_loud_glitches(strain, threshold=25, cluster_window=0.5, low_freq_cutoff=20)
    strain = gate_data(strain, [(moment, 0.125, 0.25) for moment in glitches])
    psd = interpolate(welch(strain, 4 * RATE, 2 * RATE), 1 / SEGMENT)
    psd = inverse_spectrum_truncation(psd, 4 * RATE, low_frequency_cutoff=20, trunc_method="hann").astype(
        np.float32
    )
    bins, found = power_chisq_bins(template, BINS, psd, 20, 480), []
    starts = [*range(0, len(strain) // RATE - SEGMENT, SEGMENT - sum(PADS)), len(strain) // RATE - SEGMENT]
    for start, following in zip(starts, [*starts[1:], starts[-1] + SEGMENT - sum(PADS)], strict=True):
        data = strain[start * RATE : (start + SEGMENT) * RATE].to_frequencyseries()
        series, correlation, norm = matched_filter_core(template, data, psd, 20, 480)
        own = series.numpy()[PADS[0] * RATE : (following - start + PADS[0]) * RATE]
        places = np.flatnonzero(np.abs(own) * norm > LEAST_SNR)
        places = places[findchirp_cluster_over_window(places, own[places], RATE // 32)]
        indices = (places + PADS[0] * RATE).astype(np.uint32)
        reweighted = np.abs(own[places]) * norm
        if (loud := reweighted > TESTED_SNR).any():
            tested = own[places][loud], norm, bins, indices[loud]
            chi_squared = power_chisq_at_points_from_precomputed(correlation, *tested)
            reweighted[loud] = ranking.newsnr(reweighted[loud], chi_squared / (2 * BINS - 2))
        found.append([float(strain.start_time) + start + indices / RATE, reweighted])
    times, values = np.concatenate(found, axis=1)
    return times, values


def coincidences(both: list[tuple[Array, Array]], slides: int) -> tuple[Array, Array, Array]:
    """The time, the slide and the network's SNR of each pair of triggers within so many `slides`."""
    (times, values), (others, theirs) = both
    first, last = (np.searchsorted(others, times + end) for end in (-WINDOW, slides * SLIDE + WINDOW))
    one = np.repeat(np.arange(len(times)), last - first)
    two = np.arange(len(one)) - np.repeat(np.cumsum(last - first) - last, last - first)
    slide = np.round((others[two] - times[one]) / SLIDE)
    kept = np.abs(others[two] - times[one] - slide * SLIDE) < WINDOW
    return times[one][kept], slide[kept], np.hypot(values[one], theirs[two])[kept]


def pycbc(folder: Path, template: FrequencySeries, slides: int) -> Array:
    """The coincidences of all a folder's strain."""
    files = zip(*(sorted((folder / name).iterdir()) for name in DETECTORS), strict=True)
    each = [
        coincidences(
            [triggers(file, name, template) for file, name in zip(pair, DETECTORS, strict=True)], slides
        )
        for pair in files
    ]
    return np.concatenate(each, axis=1)


def volume(images: list[Injected], found: list[bool]) -> Array:
    """Each image's part of the volume, if sources fill space evenly. The loudest stand for any beyond."""
    snrs, unmagnified = np.array([[image.snr, image.unmagnified] for image in images]).T
    beyond = (snrs > SNRS[1] - 1) / SNRS[1] ** 3
    return np.asarray(np.array(found) * unmagnified**3 * (3 / snrs**4 + beyond))


def compare(kind: str) -> list[Any]:
    """One target's row."""
    target = Target.named(kind)
    quiet, loud = (fresh_folder(f"search-pycbc-{name}", target.settings) for name in ("quiet", "loud"))
    for stretch in stretches(6, 2048, 2405, 240):
        stretch.write(quiet, float)
    images = []
    for stretch in stretches(6, 2048, 2406, 240):
        images += add_images(stretch, target, SNRS, 16)[1:]
        stretch.write(loud, float)
    ours = search_again(quiet / "analysis.toml", quiet / "search", "--injections", 0)
    with (quiet / "search/background.csv").open() as table:
        least = min(
            float(each["ranking_statistic"])
            for each in csv.DictReader(table)
            if float(each["false_alarm_rate"]) <= 365.25
        )
    listed = search(loud / "analysis.toml", loud / "search", *QUICK, "--injections", 0, "--slides", 0)
    seen = [
        (each := listed.at(image.time)) is not None and float(each["ranking_statistic"]) >= least
        for image in images
    ]

    template = template_of(target, run(quiet / "analysis.toml").posterior)
    times, _, snrs = pycbc(loud, template, 0)
    start = time.process_time()
    _, slides, slid = pycbc(quiet, template, 500)
    seconds = time.process_time() - start
    threshold = np.sort(slid[slides > 0])[-round(500 * ours.summary["time"]["searched"] / DAY)]
    theirs = [bool((snrs[np.abs(times - image.time) < 0.1] >= threshold).any()) for image in images]

    own, other = volume(images, seen), volume(images, theirs)
    ratio = own.sum() / other.sum()
    error = np.sqrt(np.sum((own - ratio * other) ** 2)) / other.sum()
    return [
        kind,
        len(images),
        f"{least:.1f}",
        f"{threshold:.2f}",
        f"{ratio:.2f} ± {error:.2f}",
        f"{ours.cpu_seconds:.1f}",
        f"{seconds:.1f}",
    ]


def main() -> None:
    """Compares them for each kind of target that the arguments name."""
    header("Target", "Images", "Our threshold", "PyCBC's", "Our volume over PyCBC's", "Our CPU s", "PyCBC's")
    for kind in sys.argv[1:] or ["plain", "heavy"]:
        row(*compare(kind))


if __name__ == "__main__":
    main()
