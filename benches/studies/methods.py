"""`converged` beside `joint`, on the paper's data and hard cases: `python -m studies.methods [CASE ...]`."""

import math
import sys
from pathlib import Path

from .command import REFERENCE, header, inject, kept_run, row

REFERENCE_CASES = ["pair", "subthreshold", "quad"]
HIGHER_MODES = "chirp_mass=25,mass_ratio=0.25,theta_jn=1.35,n_phase=0"
INJECTIONS = {
    "two-detectors": ["--detectors", "H1,L1"],
    "edge-on": ["--source", "theta_jn=1.5708", "--snr", "20"],
    "mass-ratio-0.2": ["--source", "mass_ratio=0.2", "--snr", "20"],
    "chirp-mass-11": ["--source", "chirp_mass=11", "--snr", "20"],
    "fainter-first": ["--image", "0.2,50400,0.5", "--snr", "8"],
    "snr-60": ["--snr", "60"],
    "higher-modes": [
        "--approximant",
        "IMRPhenomXPHM",
        "--source",
        HIGHER_MODES,
        "--snr",
        "40",
        "--image",
        "1,50400,0.5",
    ],
}
# The cost goes as the inverse square of the error, and a call of this model costs ten of the others'.
JOINT_FLAGS = {"higher-modes": ["--target-error", "0.2"]}


def analysis_file(case: str) -> Path:
    """A reference file, or a fresh injection's."""
    return (
        REFERENCE / "paper" / f"{case}.toml"
        if case in REFERENCE_CASES
        else inject(case, *INJECTIONS[case])[0]
    )


def main() -> None:
    """Prints the table, with any warnings and image types after it."""
    notes = []
    header("Case", "`converged`", "`joint`", "Difference in combined errors", "CPU s")
    for case in sys.argv[1:] or [*REFERENCE_CASES, *INJECTIONS]:
        file = analysis_file(case)
        converged, joint = (
            kept_run(file, 1),
            kept_run(file, 1, "--method", "joint", *JOINT_FLAGS.get(case, [])),
        )
        pull = (converged.ln_c - joint.ln_c) / math.hypot(converged.error, joint.error)
        row(
            case.replace("-", " ").capitalize().replace("Snr", "SNR"),
            converged,
            joint,
            f"{pull:+.1f}",
            f"{converged.cpu_seconds:.0f}; {joint.cpu_seconds:.0f}",
        )
        for method, each in ("converged", converged), ("joint", joint):
            notes += [f"{case}, {method}: {warning}" for warning in each.result["warnings"]]
            for image in each.result["images"]:
                types = {key: value for key, value in image.items() if key.startswith("type_ii") and value}
                evidence = f"{image['log_bayes_factor']:.2f} ± {image['log_bayes_factor_err']:.2f}"
                notes.append(f"{case}, {method}: {image['name']} ln B {evidence} {types or ''}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
