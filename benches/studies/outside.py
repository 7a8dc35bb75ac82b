"""The figures of docs/outside-models.md: `python -m studies.outside STUDY`. It needs the package and bilby.

agreement              LALSuite's IMRPhenomXPHM beside the built-in one, on three pairs
callback PROGRAM       the C example `coherence` with and without its own model, on the same pairs
models FILE ...        the ln C of each analysis file under IMRPhenomXPNR and IMRPhenomXO4a
lens [MODEL]           GW231123 behind a point mass
"""

import math
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import bilby
import lensfold

from .command import BINARY, REFERENCE, WORK, header, inject, row

THREADS = int(os.environ.get("THREADS", "1"))
FLAGS = "--approximant IMRPhenomXPHM --prior chirp_mass=25:70 --prior luminosity_distance=800:2500"


def cpu_seconds() -> float:
    """Of this process and of its children."""
    return sum(os.times()[:4])


def figures(analysis: lensfold.Analysis, **options: Any) -> tuple[lensfold.Result, list[object]]:
    """A run, with its ln C, its calls, its CPU seconds, its verdict and the causes of its doubts."""
    start, result = cpu_seconds(), analysis.run(threads=THREADS, **options)
    calls = result.summary["provenance"].get("outside_model", {}).get("calls", 0)
    ratio = f"{result.log_coherence_ratio or 0:.2f} ± {result.log_coherence_ratio_err or 0:.2f}"
    causes = ", ".join(sorted({doubt.cause for doubt in result.doubts}))
    return result, [ratio, f"{calls:,}", round(cpu_seconds() - start), result.reliable, causes]


def pairs(flags: str) -> list[Path]:
    """Three that are drawn from the priors."""
    drawn = f"{flags} --prior relative_magnification=0.3:3 --random 2".split()
    return [inject(f"outside-{seed}", "--seed", seed, *drawn)[0] for seed in (1, 2, 3)]


def agreement() -> None:
    """LALSuite's multibanding is left on, as it is by default."""
    header("Pair", "Built in", "From LALSuite", "Calls", "CPU s", "Reliable", "Doubts")
    for number, file in enumerate(pairs(f"{FLAGS} --maximum-frequency 512"), 1):
        own, outside = (lensfold.Analysis.from_file(file, model) for model in (None, "IMRPhenomXPHM"))
        row(number, figures(own)[1][0], *figures(outside)[1])


def callback(program: str) -> None:
    """The example takes IMRPhenomPv2 and the default priors."""
    header("Pair", "Built in", "Through the callback")
    data = WORK / "pair.bin"
    for number, file in enumerate(pairs(FLAGS.replace("XPHM", "Pv2")), 1):
        subprocess.run([BINARY.parent / "examples/coherence", data, file], check=True, capture_output=True)
        printed = (subprocess.check_output([program, data, *own], text=True).split() for own in ([], ["own"]))
        row(number, *(f"{float(words[1]):.2f} ± {words[3]}" for words in printed))


def models(files: list[str]) -> None:
    """With the default proxy."""
    header("File", "Model", "ln C", "Calls", "CPU s", "Reliable", "Doubts")
    for file in files:
        for model in "IMRPhenomXPNR", "IMRPhenomXO4a":
            row(file, model, *figures(lensfold.Analysis.from_file(file, model))[1])


def lens(model: str = "IMRPhenomXO4a") -> None:
    """With the settings of the tutorial."""
    folder, file = REFERENCE / "real/GW231123", WORK / "GW231123.toml"
    text = re.sub(r'"(\w+\.dat)"', rf'"{folder}/\1"', (folder / "analysis.toml").read_text())
    file.write_text(f"{text}\n[microlensing]\nmodel = 'point-mass'\n")
    # Multibanding only costs time for so short a signal.
    outside = lensfold.OutsideWaveform(
        model, arguments={f"Phenom{it}ThresholdMband": 0 for it in ("XHM", "XPHM")}
    )
    result, cells = figures(lensfold.Analysis.from_file(file, outside), target_error=0.25, samples=500)
    found = result.images[0].microlensing
    assert found is not None
    print(result, *result.warnings, sep="\n")
    header("Model", "log₁₀ B", "Calls", "CPU s", "Reliable", "Doubts")
    factor = (each / math.log(10) for each in (found.log_bayes_factor, found.log_bayes_factor_err))
    row(model, "{:.2f} ± {:.2f}".format(*factor), *cells[1:])


def main() -> None:
    """Runs the study that the arguments name."""
    WORK.mkdir(parents=True, exist_ok=True)
    bilby.core.utils.logger.setLevel("ERROR")
    warnings.simplefilter("ignore", lensfold.LensfoldWarning)
    match sys.argv[1:]:
        case ["agreement"]:
            agreement()
        case ["callback", program]:
            callback(program)
        case ["models", *files] if files:
            models(files)
        case ["lens", *model]:
            lens(*model)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
