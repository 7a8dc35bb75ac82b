"""The cost of a pair beside another build of lensfold: `python -m studies.speed OTHER [PAIR ...]`.

OTHER is that build's program. The pairs are those of speed_pairs.toml, and `paper`. Runs are on one thread.
"""

import sys
import tomllib
from pathlib import Path
from statistics import geometric_mean

from .command import BINARY, REFERENCE, header, inject, kept_run, row


def main() -> None:
    """Prints a row for each pair, and the ratios of the IMRPhenomXPHM pairs together."""
    other, chosen = Path(sys.argv[1]), sys.argv[2:]
    listed = tomllib.loads(Path(__file__).with_name("speed_pairs.toml").read_text())
    header("Pair", "Other: ln C", "CPU s", "This: ln C", "CPU s", "Peak MiB", "Times faster")
    ratios = []
    for name in chosen or [*listed, "paper"]:
        if name == "paper":
            file = REFERENCE / "paper" / "pair.toml"
        else:
            file = inject(name, "--approximant", "IMRPhenomXPHM", *listed[name].split())[0]
        before, now = (kept_run(file, 1, program=program) for program in (other, BINARY))
        ratio = before.cpu_seconds / now.cpu_seconds
        ratios += [ratio] * (name in listed)
        seconds = [f"{each.cpu_seconds:.1f}" for each in (before, now)]
        row(name, before, seconds[0], now, seconds[1], f"{now.peak_mebibytes:.0f}", f"{ratio:.1f}")
    if ratios:
        print(f"\nIMRPhenomXPHM: geometric mean {geometric_mean(ratios):.1f}, worst {min(ratios):.1f}")


if __name__ == "__main__":
    main()
