"""Prints each peer's CPU time, answer and error. From `benches/`: `python -m peers [DATA]`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import peers


def measurements(case: peers.Case, cache: Path, sample: bool) -> Iterator[peers.Measurement]:
    """Every peer, quickest first. A saved nautilus run is reused; a missing one is made if `sample`."""
    for approximant in ("IMRPhenomD", "IMRPhenomPv2", "IMRPhenomXPHM"):
        yield peers.time_waveform(case, approximant)
    for approximant in ("IMRPhenomPv2", "IMRPhenomXPHM"):
        yield peers.time_full_likelihood(case, approximant)
    yield peers.time_relative_binning(case)
    yield peers.time_golum(case)
    for name in case.images:
        if saved := peers.saved_nautilus(case, name, cache):
            yield saved
        elif sample:
            yield peers.time_nautilus(case, name, cache)


def main() -> None:
    """Reads the command line and prints the measurements as they come."""
    parser = argparse.ArgumentParser(prog="python -m peers", description=peers.__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=peers.DEFAULT_DATA, help="reference data")
    parser.add_argument("--nautilus", action="store_true", help="sample both images: about an hour")
    parser.add_argument("--cache", type=Path, default=peers.DEFAULT_CACHE, help="keeps the nautilus runs")
    arguments = parser.parse_args()
    try:
        case = peers.Case.read(arguments.data)
    except OSError as error:
        parser.error(f"cannot read {error.filename}: {error.strerror}")
    for measurement in measurements(case, arguments.cache, arguments.nautilus):
        print(measurement, flush=True)


if __name__ == "__main__":
    main()
