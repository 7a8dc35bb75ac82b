"""The figures of docs/search-method.md: `python -m studies.search STUDY`.

case FOLDER          a folder with analysis.toml and truth.json: the images' ranks, and ln B beside `run`
losses [KIND ...]    the images that the filter loses, beside the exact evidence; needs the Python package
null [DAYS]          false alarms in drifting noise with glitches
real DATA            the same, and injections, in a folder of cogwheel's events
speed FOLDER         CPU time and memory for the strain of a `case`
kills FOLDER         whether kills or shards change its table
"""

import csv
import importlib
import json
import math
import random
import shutil
import subprocess
import sys
import time
import tomllib
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import median, quantiles
from typing import Any

from .command import BINARY, WORK, header, inject, parts_of, row, run
from .long_strain import FILE_SECONDS, TARGETS, Target, add_images, fresh_folder, stretches

YEAR = 365.25 * 86_400
QUICK = "--converge", 0

Row = dict[str, str]


@dataclass(frozen=True)
class Search:
    """A finished `lensfold search`."""

    rows: list[Row]
    summary: dict[str, Any]
    cpu_seconds: float
    peak_mebibytes: float

    def at(self, moment: float, within: float = 0.1) -> Row | None:
        """The best candidate near a time."""
        return next((each for each in self.rows if abs(float(each["trigger_time"]) - moment) < within), None)


def search(file: Path, out: Path, *flags: object) -> Search:
    """Searches, on one thread."""
    command = [BINARY, "search", file, "--out", out, "--threads", 1, *flags]
    timed = ["time", "-f", "%U %S %M", *map(str, command)]
    said = subprocess.run(timed, check=True, capture_output=True, text=True).stderr
    user, system, kibibytes = map(float, said.splitlines()[-1].split())
    with (out / "candidates.csv").open() as table:
        rows = list(csv.DictReader(table))
    return Search(rows, json.loads((out / "search.json").read_text()), user + system, kibibytes / 1024)


def search_again(file: Path, out: Path, *flags: object) -> Search:
    """The same with only the targets' own analyses in the store."""
    summary = search(file, out, *QUICK, "--slides", 0, "--injections", 0, "--threshold", 100).summary
    print(f"{len(summary['targets'])} targets", file=sys.stderr)
    for kind in "chunks", "strain-files":
        shutil.rmtree(out / "store" / kind)
    return search(file, out, *QUICK, *flags)


def case(folder: Path) -> None:
    """Whether the images outrank all else, and whether `run` repeats each ln B with another seed."""
    truth, found = (
        json.loads((folder / "truth.json").read_text()),
        search(folder / "analysis.toml", folder / "search"),
    )
    images = [found.at(image["time"]) for image in truth["images"]]
    header("Rank", "Injected SNR", "Filter's ln B", "Converged", "By `run`", "Ranking", "FAP", "Warning")
    converged = [each for each in found.rows if each["analysis_file"]]
    for rank, each in enumerate(converged, 1):
        snr = f"{truth['images'][images.index(each)]['snr']:.1f}" if each in images else "none"
        again = run(folder / "search" / each["analysis_file"], "--seed", 2).result["steps"][0]
        keys = "ranking_statistic", "false_alarm_probability", "warning"
        numbers = (
            each["log_filter"],
            each["log_conditioned_bayes_factor"],
            f"{again['log_conditioned_bayes_factor']:.3f}",
        )
        row(rank, snr, *numbers, *(each[key] for key in keys))
    rest = [(each["log_filter"], each["warning"]) for each in found.rows if each not in converged]
    missed = [
        image["snr"] for image, each in zip(truth["images"], images, strict=True) if each not in converged
    ]
    print(f"\nOther rows: {rest}\nThe SNRs of the images that are not in the table: {missed}")


def losses(kinds: list[str]) -> None:
    """For images of SNR 5 to 9. The exact evidence has 2,000 other samples, and the true noise curve."""
    lensfold = importlib.import_module("lensfold")
    warnings.simplefilter("ignore", lensfold.LensfoldWarning)
    header(
        "Target",
        "Waveforms",
        "Injected",
        "Exact ln B above 8",
        "Lost",
        "Taken for a glitch",
        "Filter less exact: median",
        "90% within",
    )
    for kind in kinds:
        target = Target.named(kind)
        folder = fresh_folder(f"search-losses-{kind}", target.settings)
        files = [(each, add_images(each, target, (5, 9), 16)) for each in stretches(4, 2048, 2401, None)]
        for stretch, _ in files:
            stretch.write(folder)
        found = search(folder / "analysis.toml", folder / "search", *QUICK, "--injections", 0, "--slides", 0)
        posterior = run(folder / "analysis.toml", "--seed", 2, "--samples", 2000).posterior
        waveform, priors = lensfold.Waveform(target.approximant), {"relative_magnification": (0.01, 50.0)}
        above, explained, lost, gaps = 0, 0, [], []
        injected = [(stretch, image) for stretch, images in files for image in images][:1000]
        for number, (stretch, image) in enumerate(injected):
            listed = found.at(image.time)
            explained += listed is not None and listed["warning"] == "other transient"
            # One in ten of the loud ones is enough to show that they are above the threshold.
            if listed and float(listed["log_filter"]) > 10 and number % 10:
                above += 1
                continue
            start = stretch.start + image.end - target.seconds
            channels = [
                lensfold.Channel(
                    name, start, target.seconds, *stretch.segment(name, image.end, target.seconds)
                )
                for name in stretch.strain
            ]
            later = lensfold.Image("later", channels, image.time)
            exact = lensfold.conditioned_evidence(later, posterior, waveform, priors).log_bayes_factor
            above += exact > 8
            lost += [round(exact, 1)] * (exact > 8 and not listed)
            gaps += [float(listed["log_filter"]) - exact] if listed and exact > 8 else []
        ends = quantiles(gaps, n=20)
        waveforms = found.summary["targets"][0]["filter"]["waveforms"]
        row(
            kind,
            waveforms,
            len(injected),
            above,
            f"{len(lost)} ({len(lost) / above:.1%})",
            explained,
            f"{median(gaps):.2f}",
            f"{ends[0]:.1f} to {ends[-1]:.1f}",
        )
        print("Their exact ln B:", sorted(lost), file=sys.stderr)


def false_alarms(found: Search, rates: dict[str, float]) -> None:
    """The candidates of several detectors at or below each rate per year, beside what it promises."""
    seconds, targets = found.summary["time"]["with_several_detectors"], found.summary["targets"]
    slid = [each for each in found.rows if " " in each["detectors"]]
    print(f"\n{seconds / 86_400:.3f} days, {len(targets)} targets, {found.cpu_seconds:.0f} CPU s")
    header("Rate", "Expected", "Found", "Gap in σ", "For all targets: expected", "Found", "Gap in σ")
    for name, rate in rates.items():
        cells = []
        for key, searches in ("false_alarm_rate", len(targets)), ("overall_false_alarm_rate", 1):
            expected, count = rate * seconds / YEAR * searches, sum(float(each[key]) <= rate for each in slid)
            cells += [f"{expected:.1f}", str(count), f"{(count - expected) / math.sqrt(expected):.1f}"]
        row(name, *cells)


def several_targets(count: int) -> str:
    """The settings of so many events from the population, with absolute paths."""
    file, _ = inject(f"search-targets-{count}", "--population", count, "--seed", 2402, "--snr-threshold", 12)
    text = file.read_text()
    for data in file.parent.glob("*.dat"):
        text = text.replace(f'"{data.name}"', f'"{data}"')
    return text


def null(days: float) -> None:
    """Three targets. Each detector has a glitch of SNR 5 or more every 100 s."""
    folder = fresh_folder("search-null", several_targets(3))
    for stretch in stretches(math.ceil(days * 86_400 / (FILE_SECONDS - 5)), 1024, 2403, 100):
        stretch.write(folder)
    found = search(folder / "analysis.toml", folder / "search", *QUICK, "--injections", 0)
    per_day = {"1 in 10 days": 0.1, "1 a day": 1, "3 a day": 3, "10 a day": 10}
    false_alarms(found, {name: 365.25 * rate for name, rate in per_day.items()})
    print(f"Each target has {[each['candidates'] for each in found.summary['targets']]} candidates")
    print(f"Peak {found.peak_mebibytes:.0f} MiB")
    for name in found.summary["time"]["detectors"]:
        shutil.rmtree(folder / name)


def real(data: Path) -> None:
    """Each event is a target, and the strain of all of them is searched."""
    folder = WORK / "search-real"
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "analysis.toml"
    file.unlink(missing_ok=True)
    subprocess.run([BINARY, "init", "--from", data.resolve(), file], check=True, capture_output=True)
    strain = "".join(
        f"strain.{name} = {json.dumps(str(data.resolve() / '*.npz'))}\n" for name in ("H1", "L1", "V1")
    )
    file.write_text(f"{file.read_text()}\n[search]\n{strain}")
    found = search(file, folder / "search", *QUICK)
    false_alarms(found, {"3 a day": 1096, "10 a day": 3652, "1 an hour": 8766, "3 an hour": 26_298})
    header("Optimal SNR", "Injected", "Seen")
    injections = [each for target in found.summary["targets"] for each in target["reach"]["injections"]]
    for snr in range(5, 13):
        injected, seen = (
            sum(each[key] for each in injections if each["optimal_snr"] == snr)
            for key in ("injected", "seen")
        )
        row(snr, injected, f"{seen / injected:.0%}")


def speed(folder: Path) -> None:
    """With the background and the injections, but without the targets' analyses or converged candidates."""
    text = (folder / "analysis.toml").read_text()
    (folder / "twenty.toml").write_text(several_targets(20) + text[text.index("[search]") :])
    long = fresh_folder("search-long", "")
    (long / "analysis.toml").write_text(Target.named("plain").settings + (long / "analysis.toml").read_text())
    for stretch in stretches(18, 2048, 2404, 240):
        stretch.write(long, float)
    header("Search", "Hours searched", "CPU s", "Times faster than real time", "MiB")
    for name, file in {
        "One target": folder / "analysis.toml",
        "20 targets": folder / "twenty.toml",
        "One target, for longer": long / "analysis.toml",
    }.items():
        found = search_again(
            file, WORK / f"search-speed-{len(parts_of(file.read_text()))}-{file.parent.name}"
        )
        seconds = found.summary["time"]["searched"]
        row(
            name,
            f"{seconds / 3600:.1f}",
            f"{found.cpu_seconds:.2f}",
            round(seconds / found.cpu_seconds),
            round(found.peak_mebibytes),
        )
    for name in tomllib.loads(text)["search"]["strain"]:
        shutil.rmtree(long / name)


def kills(folder: Path) -> None:
    """Whether ten kills at random moments, or four shards, change the tables."""
    file, flags = folder / "analysis.toml", ["--converge", "2"]
    whole, killed, shards = (WORK / f"search-{way}" for way in ("whole", "killed", "shards"))
    for out in whole, killed, shards:
        shutil.rmtree(out, ignore_errors=True)
    seconds, draws = search(file, whole, *flags).cpu_seconds, random.Random(1)
    command = [str(BINARY), "search", str(file), "--threads", "1", *flags, "--out"]
    for _ in range(10):
        child = subprocess.Popen(
            [*command, killed], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        # The chunks are soon done, so most kills come early.
        time.sleep(seconds * 10 ** draws.uniform(-2, -0.7))
        child.kill()
        stages = child.communicate()[1].splitlines()
        print(f"Status {child.returncode} after: {stages[-1] if stages else 'no stage'}", flush=True)
    search(file, killed, *flags)
    for shard in 3, 1, 4, 2:
        subprocess.run([*command, shards, "--shard", f"{shard}/4"], check=True, capture_output=True)
    for way, out in {"After ten kills": killed, "From four shards": shards}.items():
        for table in "candidates.csv", "background.csv", "segments.csv", "search.json":
            if (whole / table).read_bytes() != (out / table).read_bytes():
                sys.exit(f"{way}, {table} differs")
        print(f"{way}, the tables are the same")


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["losses", *kinds]:
            losses(kinds or list(TARGETS)[1:])
        case ["null", *days]:
            null(float(days[0]) if days else 10)
        case ["case" | "real" | "speed" | "kills" as study, folder]:
            {"case": case, "real": real, "speed": speed, "kills": kills}[study](Path(folder))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
