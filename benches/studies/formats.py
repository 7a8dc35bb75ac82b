"""One posterior in every format: `python -m studies.formats FOLDER`.

FOLDER is what `python fixtures/formats/make.py REFERENCE/paper FOLDER` wrote.
"""

import math
import sys
from pathlib import Path

from .command import REFERENCE, header, row, run


def main() -> None:
    """Prints ln C from each file, each with its own seed, beside that from the original posterior."""
    original = run(REFERENCE / "paper" / "pair_from_posteriors.toml")
    # The second image's imported evidence, and so its error, is the same in every run.
    shared = original.result["images"][1]["log_bayes_factor_err"]
    header("First image's posterior", "ln C", "Difference in combined errors", "Warnings")
    row("the original", original, "", len(original.result["warnings"]))
    for seed, file in enumerate(sorted(Path(sys.argv[1]).glob("pair_*.toml")), start=2):
        other = run(file, "--seed", seed)
        pull = (other.ln_c - original.ln_c) / math.sqrt(other.error**2 + original.error**2 - 2 * shared**2)
        row(file.stem.removeprefix("pair_"), other, f"{pull:+.1f}", "; ".join(other.result["warnings"]))


if __name__ == "__main__":
    main()
