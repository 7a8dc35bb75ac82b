"""The cost of whole runs on one thread: `python -m studies.speed [--beside OTHER] [CASE ...]`.

OTHER is the program of another build. The cases are the pairs of speed_pairs.toml, and those of `case`.
"""

import argparse
import shutil
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

from .catalogue import scan
from .command import BINARY, REFERENCE, WORK, header, inject, kept, kept_run, parts_of, row

PAIRS = tomllib.loads(Path(__file__).with_name("speed_pairs.toml").read_text())
FILES = {
    "paper": ("The paper's pair, IMRPhenomPv2", "paper/pair.toml"),
    "posteriors": ("The same from posteriors", "paper/pair_from_posteriors.toml"),
    "quad": ("The paper's four images", "paper/quad.toml"),
    "unrelated": ("Its unrelated pair", "paper/unrelated.toml"),
    "odds": ("Its pair with the odds", "odds/pair.toml"),
    "GW231123": ("GW231123, IMRPhenomXPHM", "real/GW231123/analysis.toml"),
}
SECOND_RUN = '[population]\nobserving = [[1164556817, 1187733618]]\nlens = "SIE"\n'


@dataclass(frozen=True)
class Cost:
    """What one case gave, and took."""

    answer: str
    cpu_seconds: float
    peak_mebibytes: float


def real_events() -> Path:
    """The analysis file that `init` makes of seven real events, of which the first two are a candidate."""
    file = WORK / "real" / "all.toml"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.unlink(missing_ok=True)
    command = [BINARY, "init", file, "--from", REFERENCE / "real" / "cogwheel"]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return file


def case(name: str) -> tuple[str, Path]:
    """A case's title, and its analysis file."""
    if name in FILES:
        return FILES[name][0], REFERENCE / FILES[name][1]
    if name == "scan":
        return "A scan of seven real events, IMRPhenomPv2", real_events()
    if name == "candidate":
        tables = parts_of(real_events().read_text())[1:3]
        settings = f'[waveform]\napproximant = "IMRPhenomXPHM"\n{SECOND_RUN}'
        (file := WORK / "real" / "pair.toml").write_text("".join([settings, *tables]))
        return "GW170104 and GW170814 with the odds, IMRPhenomXPHM", file
    file, images = inject(name, "--approximant", "IMRPhenomXPHM", *PAIRS[name].split())
    snrs = " and ".join(f"{image['optimal_snr']:.0f}" for image in images)
    network = ", two detectors" * ("--detectors" in PAIRS[name])
    return f"IMRPhenomXPHM: chirp mass {images[0]['chirp_mass']:.0f}, SNR {snrs}{network}", file


def of_scan(file: Path, program: Path) -> Cost:
    """A scan from nothing."""
    shutil.rmtree(out := file.with_name("scan"), ignore_errors=True)
    done = scan(file, out, program=program)
    best = max(float(pair["log_coherence_ratio"] or "-inf") for pair in done.pairs())
    return Cost(f"Best ln C {best:.2f}", sum(done.cpu_seconds.values()), done.peak_mebibytes)


def cost(name: str, file: Path, program: Path) -> Cost:
    """One case by one program."""
    if name == "scan":
        return kept([program, file], "scan", lambda: of_scan(file, program))
    run = kept_run(file, 1, program=program)
    answer = f"ln {'O' if run.result.get('odds') else 'C' if run.result['steps'] else 'B'} {run}"
    return Cost(
        answer + ("" if run.result["reliable"] else ", unreliable"), run.cpu_seconds, run.peak_mebibytes
    )


def main() -> None:
    """Prints a row for each case. Beside another build, it adds the ratios of the IMRPhenomXPHM pairs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("cases", nargs="*", default=[*FILES, "candidate", "scan", *PAIRS])
    arguments, ratios = parser.parse_args(), []
    beside = ["The other's answer", "Its CPU s", "Times faster"] if arguments.beside else []
    header("Case", "Answer", "CPU s", "Peak MiB", *beside)
    for name in arguments.cases:
        title, file = case(name)
        own, cells = cost(name, file, BINARY), []
        if arguments.beside:
            other = cost(name, file, arguments.beside)
            ratios += [other.cpu_seconds / own.cpu_seconds] * (name in PAIRS)
            cells = [other.answer, f"{other.cpu_seconds:.1f}", f"{other.cpu_seconds / own.cpu_seconds:.1f}"]
        row(title, own.answer, f"{own.cpu_seconds:.1f}", f"{own.peak_mebibytes:.0f}", *cells)
    if ratios:
        print(f"\nIMRPhenomXPHM pairs: geometric mean {geometric_mean(ratios):.1f}, worst {min(ratios):.1f}")


if __name__ == "__main__":
    main()
