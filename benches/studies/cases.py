"""What the command says of each flawed input: `python -m studies.cases FOLDER [CASE ...]`.

FOLDER holds a folder for each case, with an analysis.toml and perhaps a with_strain.toml.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from .command import BINARY


def outcome(file: Path) -> str:
    """A run's numbers and warnings, or what `check` says of a catalogue."""
    with tempfile.TemporaryDirectory() as out:
        is_catalogue = file.read_text().startswith("include")
        command = ["check", str(file)] if is_catalogue else ["run", str(file), "--out", out, "--threads", "1"]
        finished = subprocess.run([BINARY, *command], capture_output=True, text=True)
        if finished.returncode != 0 or is_catalogue:
            images = finished.stdout.count("Image ")
            return f"status {finished.returncode}, {images} images: {finished.stderr.strip()}"
        result = json.loads((Path(out) / "result.json").read_text())
    ratio, distance = result["log_coherence_ratio"], result["images"][-1]["parameters"]["luminosity_distance"]
    evidences = ", ".join(f"{image['log_bayes_factor']:.1f}" for image in result["images"])
    numbers = "" if ratio is None else f"ln C {ratio:.2f} ± {result['log_coherence_ratio_err']:.2f}, "
    numbers += f"ln B {evidences}, distance {distance['median']:.0f}, reliable {result['reliable']}"
    return "\n    ".join([numbers, *(d["message"] for d in result["doubts"] if d["cause"] != "no_strain")])


def main() -> None:
    """Prints each case's outcome."""
    for folder in sorted(Path(sys.argv[1]).iterdir()):
        if folder.name in sys.argv[2:] or len(sys.argv) == 2:
            for file in folder / "analysis.toml", folder / "with_strain.toml":
                if file.exists():
                    print(f"{folder.name}/{file.name}: {outcome(file)}", flush=True)


if __name__ == "__main__":
    main()
