"""Time and memory against threads, samples and duration: `python -m studies.scaling [PART ...]`."""

import sys
from statistics import mean

from .command import REFERENCE, Run, header, inject, row, run

PAPER = REFERENCE / "paper"
COSTS = "CPU s", "Peak MiB", "Likelihood calls", "µs a call", "ln C"


def costs(finished: Run) -> list[str]:
    """The cells under `COSTS`."""
    calls, seconds = finished.result["provenance"]["likelihood_calls"], finished.cpu_seconds
    return [
        f"{seconds:.2f}",
        f"{finished.peak_mebibytes:.0f}",
        f"{calls:,}",
        f"{1e6 * seconds / calls:.1f}",
        str(finished),
    ]


def threads() -> None:
    """The speed-up from a second thread, in the mean of five runs by turns. It needs two idle cores."""
    header("File", "Wall s, one thread", "Two", "Speed-up", "Cores busy", "Same result", "Peak MiB")
    for name in "pair.toml", "quad.toml":
        runs = [run(PAPER / name, threads=count) for _ in range(5) for count in (1, 2)]
        one, two = (mean(each.wall_seconds for each in runs[start::2]) for start in (0, 1))
        same = all((each.result, each.posterior) == (runs[0].result, runs[0].posterior) for each in runs)
        row(
            name,
            f"{one:.2f}",
            f"{two:.2f}",
            f"{one / two:.2f}",
            f"{mean(each.cpu_seconds for each in runs[1::2]) / two:.2f}",
            same,
            f"{runs[0].peak_mebibytes:.0f}; {runs[1].peak_mebibytes:.0f}",
        )


def samples() -> None:
    """Ten times the samples, by each method."""
    header("Method", "Samples", *COSTS)
    for method, file, count in ("paper", "pair.toml", 1000), ("converged", "pair_from_posteriors.toml", 2000):
        for each in count, 10 * count:
            row(method, f"{each:,}", *costs(run(PAPER / file, "--method", method, "--samples", each)))


def duration() -> None:
    """Lighter binaries at the same SNR."""
    header("Chirp mass", "Duration", *COSTS)
    for chirp_mass, seconds in (28, 4), (5, 32), (2, 128):
        file, _ = inject(f"chirp-mass-{chirp_mass}", "--source", f"chirp_mass={chirp_mass}", "--snr", 24)
        if f"duration = {seconds}.0" not in file.read_text():
            raise RuntimeError(f"{file} does not have segments of {seconds} s")
        row(chirp_mass, f"{seconds} s", *costs(run(file)))


def main() -> None:
    """Prints the chosen tables."""
    parts = {part.__name__: part for part in (threads, samples, duration)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
