"""The figures of docs/scan-method.md: `python -m studies.catalogue STUDY`.

accuracy [FLAG ...]    100 events from strain; the flags go to `lensfold scan`
rejections [COUNT]     the pairs that are rejected most narrowly, converged; needs what `accuracy` leaves
cost [EVENTS ...]      time and memory; needs the same
beside OTHER EVENTS    the same beside another build's program, and whether their answers agree
kills                  whether kills, shards or Python change the tables

`INJECT_FLAGS` in the environment go to `lensfold inject`, and so draw another catalogue.
"""

import csv
import importlib.util
import json
import math
import os
import random
import shutil
import subprocess
import sys
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from statistics import mean, median, quantiles
from typing import Any

from .command import BINARY, WORK, header, inject, parts_of, row

SIDEREAL_DAY = 86_164.0905
INJECT_FLAGS = os.environ.get("INJECT_FLAGS", "").split()

Row = dict[str, str]


@dataclass(frozen=True)
class Scan:
    """A finished `lensfold scan`."""

    out: Path
    cpu_seconds: dict[str, float]
    peak_mebibytes: float

    def pairs(self) -> list[Row]:
        """The rows of pairs.csv."""
        with (self.out / "pairs.csv").open() as table:
            return list(csv.DictReader(table))

    def summary(self) -> dict[str, Any]:
        """The contents of scan.json."""
        return dict(json.loads((self.out / "scan.json").read_text()))


def scan(file: Path, out: Path, *flags: object, program: Path = BINARY) -> Scan:
    """Scans, by default on one thread. The CPU time is read from /proc as each stage is announced."""
    threads = [] if "--threads" in flags else ["--threads", 1]
    command = [program, "scan", file, "--out", out, *threads, *flags]
    peak = out.with_name(out.name + ".peak")
    timer = subprocess.Popen(
        ["time", "-f", "%U %S %M", "-o", peak, *map(str, command)],
        stdout=sys.stderr,
        stderr=subprocess.PIPE,
        text=True,
    )
    stages: dict[str, float] = {}
    for line in timer.stderr or ():
        try:
            child = Path(f"/proc/{timer.pid}/task/{timer.pid}/children").read_text().split()[0]
            ticks = Path(f"/proc/{child}/stat").read_text().split()[13:15]
        except (OSError, IndexError):
            continue
        stage = line.split(":")[0]
        seconds = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") - sum(stages.values())
        stages[stage] = stages.get(stage, 0.0) + seconds
        print(f"{line.strip()}; {seconds:.1f} CPU s", file=sys.stderr, flush=True)
    if timer.wait() != 0:
        raise RuntimeError(f"{' '.join(map(str, command))} failed")
    user, system, kibibytes = map(float, peak.read_text().split())
    stages["Files"] = user + system - sum(stages.values())
    return Scan(out, stages, kibibytes / 1024)


def hundred(flags: list[str]) -> tuple[set[tuple[str, str]], Scan]:
    """The 15 lensed pairs among 100 events, and the scan from strain."""
    file, truth = inject("catalogue", "--population", 100, "--pairs", 15, *INJECT_FLAGS)
    lensed = {(event["image_of"], event["name"]) for event in truth if "image_of" in event}
    return lensed, scan(file, WORK / "catalogue-scan", *flags)


def names(pair: Row) -> tuple[str, str]:
    """A row's two events."""
    return pair["image_1"], pair["image_2"]


def spread(values: list[float]) -> str:
    """The count, mean, root mean square and range."""
    rms = math.sqrt(mean(value**2 for value in values))
    return (
        f"{len(values)} pairs, mean {mean(values):.2f}, rms {rms:.2f}, {min(values):.2f} to {max(values):.2f}"
    )


def efficiencies(pairs: list[Row], lensed: set[tuple[str, str]]) -> None:
    """The lensed pairs found by each tier, when a given number of the unrelated ones score higher."""
    unrelated = len(pairs) - len(lensed)
    allowed = [0, 1, 5, 15, 50, 150]
    header("Unrelated pairs let in", *map(str, allowed))
    row("False-alarm probability", *(f"{count / unrelated:.1e}" for count in allowed))
    stages = {"Overlap": ["log_overlap"], "Arrivals": ["log_arrivals"]}
    for tier, columns in (stages | {"All of tier 2": ["log_converged", "log_first_pass"]}).items():
        scores = {names(p): next((float(p[key]) for key in columns if p[key]), -math.inf) for p in pairs}
        noise = sorted((score for pair, score in scores.items() if pair not in lensed), reverse=True)
        row(tier, *(sum(scores[pair] > noise[count] for pair in lensed) for count in allowed))


def accuracy(flags: list[str]) -> None:
    """How well each tier separates, and whether the background is right."""
    lensed, found = hundred(flags)
    pairs, summary = found.pairs(), found.summary()
    print("CPU s:", {stage: round(seconds, 1) for stage, seconds in found.cpu_seconds.items()})
    print(summary["pairs"], summary["background"])
    header(
        "Lensed pair", "Rank", "Overlap", "First pass", "Converged", "ln C", "Tier", "FAP", "In the catalogue"
    )
    for rank, pair in enumerate(pairs, 1):
        if names(pair) in lensed:
            keys = "log_overlap log_first_pass log_converged log_coherence_ratio tier".split()
            keys += ["false_alarm_probability", "catalogue_false_alarm_probability"]
            row(", ".join(names(pair)), rank, *(pair[key] for key in keys))
    efficiencies(pairs, lensed)
    notable = [
        names(pair) in lensed for pair in pairs if float(pair["catalogue_false_alarm_probability"]) < 0.05
    ]
    print(f"\nBelow 0.05 in the catalogue: {sum(notable)} lensed pairs, {notable.count(False)} unrelated")

    unrelated = [pair for pair in pairs if names(pair) not in lensed]
    levels = [3e-4, 1e-3, 3e-3, 1e-2]
    header("Stated false-alarm probability below", *map(str, levels))
    row("Unrelated pairs expected", *(f"{level * len(unrelated):.1f}" for level in levels))
    row("Found", *(sum(float(p["false_alarm_probability"]) < level for p in unrelated) for level in levels))

    both = [pair for pair in pairs if pair["log_converged"]]
    positive = [pair for pair in both if float(pair["log_converged"]) > 0]
    missed = [pair for pair in pairs if names(pair) in lensed and not pair["log_converged"]]
    print(f"\nLensed pairs that were not converged: {[(names(p), p['log_coherence_ratio']) for p in missed]}")
    print(f"{len(positive)} converged pairs have ln C > 0")
    for key in "log_overlap", "log_arrivals":
        lowest = min(float(pair[key]) for pair in positive)
        reaching = sum(float(pair[key] or "-inf") >= lowest for pair in pairs)
        print(f"Their lowest {key} is {lowest}, which {reaching} pairs reach. ln C less it:")
        print(spread([float(pair["log_converged"]) - float(pair[key]) for pair in positive]))
    gaps = [float(pair["log_first_pass"]) - float(pair["log_converged"]) for pair in both]
    print("First pass less ln C:", spread(gaps))
    pulls = [gap / float(pair["log_first_pass_err"]) for gap, pair in zip(gaps, both, strict=True)]
    print("The same in stated errors:", spread(pulls))


def rejections(count: int) -> None:
    """Converges the pairs of `accuracy` that each stage rejects most narrowly.

    Each stage has a third of the count, and hands on what it cannot fill.
    """
    found, checked = Scan(WORK / "catalogue-scan", {}, 0), WORK / "catalogue-checked"
    stopped: dict[str, list[Row]] = {}
    for method in "first pass", "arrivals", "overlap":
        share = (count - sum(map(len, stopped.values()))) // (3 - len(stopped))
        stopped[method] = [pair for pair in found.pairs() if pair["method"] == method][:share]
    named = WORK / "also.csv"
    named.write_text("".join(",".join(names(pair)) + "\n" for some in stopped.values() for pair in some))
    shutil.copytree(found.out / "store", checked / "store", dirs_exist_ok=True)
    flags = "--also", named, "--converge", 0, "--first-pass", 0, "--joint", 0, "--sets", 0, "--turns", 0
    pairs = scan(WORK / "catalogue/analysis.toml", checked, *flags).pairs()
    ln_c = {names(pair): pair["log_converged"] for pair in pairs}
    header("Stopped at", "Pairs", "Their number", "Median ln C", "Highest ln C", "Above 0")
    for method, rejected in stopped.items():
        if values := [float(ln_c[names(pair)]) for pair in rejected]:
            ends = " to ".join(pair["log_coherence_ratio"] for pair in (rejected[0], rejected[-1]))
            row(method, len(values), ends, f"{median(values):.1f}", max(values), sum(v > 0 for v in values))
    header("Step", "Pairs with ln C above −2", "ln C less its value: median", "90%", "Highest")
    steps = {"Overlap": "log_overlap", "Arrivals": "log_arrivals", "First pass": "log_first_pass"}
    known = [pair | {"ln C": ln_c[names(pair)] or pair["log_converged"]} for pair in found.pairs()]
    close = [pair for pair in known if float(pair["ln C"] or "-inf") > -2]
    for step, key in steps.items():
        gaps = [float(pair["ln C"]) - float(pair[key]) for pair in close if pair[key]]
        row(step, len(gaps), *(f"{x:.1f}" for x in (median(gaps), quantiles(gaps, n=10)[-1], max(gaps))))


def copies(count: int) -> Path:
    """The events of `accuracy` over and over, each copy later and turned to match, with its posterior."""
    file, source = WORK / "catalogue" / "analysis.toml", WORK / "catalogue-scan"
    folder = WORK / f"catalogue-{count}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    text, draws = file.read_text(), random.Random(1)
    images, events = tomllib.loads(text)["image"], json.loads((source / "scan.json").read_text())["events"]
    lines = [parts_of(text)[0]]
    for number in range(count):
        copy, place = divmod(number, len(images))
        image, name = images[place], f"{images[place]['name']}-{copy}"
        shift = copy * (400 * 86_400 + draws.randrange(86_164))
        with (source / events[place]["posterior"]).open() as table:
            columns, *samples = csv.reader(table)
        ra, arrival = columns.index("ra"), columns.index("geocent_time")
        for sample in samples:
            sample[ra] = repr((float(sample[ra]) + math.tau * shift / SIDEREAL_DAY) % math.tau)
            sample[arrival] = repr(float(sample[arrival]) + shift)
        (folder / f"{name}.csv").write_text("".join(",".join(line) + "\n" for line in [columns, *samples]))
        lines += ["[[image]]", f'name = "{name}"', f'posterior = "{name}.csv"']
        lines += [f"trigger_time = {image['trigger_time'] + shift}", f"duration = {image['duration']}"]
        for key in "frequency_domain_strain", "psd":
            lines += [f'{key}.{detector} = "{file.parent / path}"' for detector, path in image[key].items()]
    (folder / "analysis.toml").write_text("\n".join(lines) + "\n")
    return folder / "analysis.toml"


def store_size(out: Path) -> tuple[float, int]:
    """The mebibytes and the files in a scan's store."""
    sizes = [path.stat().st_size for path in (out / "store").rglob("*") if path.is_file()]
    return sum(sizes) / 2**20, len(sizes)


def timed(file: Path, out: Path, program: Path = BINARY) -> Scan:
    """Scans from an empty store, and prints what each stage cost.

    The background's tier 2 does not grow with the catalogue, and is cut to nearly nothing.
    """
    shutil.rmtree(out, ignore_errors=True)
    found = scan(file, out, "--joint", 0, "--sets", 0, "--background", 10, program=program)
    print(f"\n{file.parent.name} by {program}: {found.summary()['pairs']}")
    print(f"Peak {found.peak_mebibytes:.0f} MiB, store {store_size(out)[0]:.0f} MiB")
    header("Stage", "CPU s")
    for stage, seconds in (found.cpu_seconds | {"All": sum(found.cpu_seconds.values())}).items():
        row(stage, f"{seconds:.1f}")
    return found


def cost(counts: list[int]) -> None:
    """CPU seconds and memory with posteriors in hand. The scan knows pairs of copies by their strain."""
    for count in counts:
        timed(copies(count), WORK / "catalogue-cost")


def beside(other: Path, count: int) -> None:
    """The cost of one catalogue by this build and by an `other`, and their answers."""
    file = copies(count)
    before, now = timed(file, WORK / "catalogue-other", other), timed(file, WORK / "catalogue-cost")
    print(f"\n{sum(before.cpu_seconds.values()) / sum(now.cpu_seconds.values()):.2f} times faster")
    own, its = ({names(p): p for p in each.pairs() if p["log_converged"]} for each in (now, before))
    truth = json.loads((WORK / "catalogue/truth.json").read_text())["images"]
    # Only the first copy's events keep their places on the sky.
    lensed = {(f"{event['image_of']}-0", f"{event['name']}-0") for event in truth if "image_of" in event}
    here, there = (len(lensed & converged.keys()) for converged in (own, its))
    print(f"Of {len(lensed)} lensed pairs, {here} are converged here and {there} by the other")
    pulls = [
        (float(own[pair]["log_converged"]) - float(its[pair]["log_converged"]))
        / math.hypot(*(float(each[pair]["log_coherence_ratio_err"]) for each in (own, its)))
        for pair in own.keys() & its.keys()
    ]
    print("ln C less the other's, in their errors:", spread(pulls))


def kills() -> None:
    """Whether ten kills at random moments, four shards or the Python package change the tables."""
    cheap = "--approximant", "IMRPhenomD", "--prior", "chirp_mass=20:100"
    file, _ = inject("catalogue-small", "--population", 12, "--pairs", 2, "--triples", 1, *cheap)
    flags = ["--joint", "1", "--converge", "5", "--background", "200", "--target-error", "0.3"]
    whole, killed, shards, python = (WORK / f"catalogue-{way}" for way in ("whole", "killed", "shards", "py"))
    for folder in whole, killed, shards, python:
        shutil.rmtree(folder, ignore_errors=True)
    start = time.perf_counter()
    scan(file, whole, *flags)
    seconds, draws = time.perf_counter() - start, random.Random(1)
    for _ in range(10):
        command = [str(BINARY), "scan", str(file), "--out", str(killed), "--threads", "1", *flags]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        time.sleep(draws.uniform(0, 0.22) * seconds)
        child.kill()
        stages = child.communicate()[1].splitlines()
        print(f"Status {child.returncode} after: {stages[-1] if stages else 'no stage'}", flush=True)
    scan(file, killed, *flags)
    for shard in 3, 1, 4, 2:
        scan(file, shards, *flags, "--shard", f"{shard}/4")
    ways = {"After ten kills": killed, "From four shards": shards}
    if importlib.util.find_spec("lensfold"):
        keywords = {"joint": 1, "converge": 5, "background": 200, "target_error": 0.3, "threads": 1}
        importlib.import_module("lensfold").scan(file, python, **keywords)
        ways["From Python"] = python
    else:
        print("The Python package is not installed, so it is left out")
    for way, folder in ways.items():
        for table in "pairs.csv", "sets.csv", "background.csv":
            if (whole / table).read_bytes() != (folder / table).read_bytes():
                sys.exit(f"{way}, {table} differs")
        print(f"{way}, the tables are the same")


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["accuracy", *flags]:
            accuracy(flags)
        case ["rejections", *count]:
            rejections(int(count[0]) if count else 500)
        case ["cost", *counts]:
            cost([int(count) for count in counts] or [100, 300, 1000])
        case ["beside", other, events]:
            beside(Path(other), int(events))
        case ["kills"]:
            kills()
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
