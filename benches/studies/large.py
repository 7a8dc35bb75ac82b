"""Scans of large catalogues: `python -m studies.large STUDY`.

scan EVENTS [FLAG ...]    time, memory, survivors and the store's size; the flags go to `lensfold scan`
head EVENTS [FLAG ...]    merges what `scan EVENTS --until pairs` left, and stops after the table's first rows
index [EVENTS]            the index against the loop over all pairs, with and without turns

`large_catalogue.py` says how the events are made.
"""

import csv
import itertools
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from .catalogue import names, scan, store_size
from .command import BINARY, REPOSITORY, WORK
from .large_catalogue import catalogue, planted

# The bytes of a table that `head` waits for: about four million rows.
HEAD = 300_000_000
# The rows that it keeps.
BEST = 10_000


def tier_one(count: int, flags: list[str]) -> None:
    """Scans a catalogue from an empty store, and looks for the planted pairs among the survivors."""
    file, out = catalogue(count), WORK / f"large-{count}-scan"
    shutil.rmtree(out, ignore_errors=True)
    found = scan(file, out, "--list", "survivors", *flags)
    mebibytes, files = store_size(out)
    print("CPU s:", {stage: round(seconds, 1) for stage, seconds in found.cpu_seconds.items()})
    print(f"In all {sum(found.cpu_seconds.values()):.1f} CPU s and {found.peak_mebibytes:.0f} MiB")
    print(f"The store has {mebibytes:.0f} MiB in {files} files")
    if not (out / "pairs.csv").exists():
        return
    print(found.summary()["pairs"], found.summary()["background"])
    print({name: (out / name).stat().st_size for name in ("pairs.csv", "report.html", "scan.json")})
    seek(planted(count), out / "pairs.csv")


def seek(sought: set[tuple[str, str]], path: Path) -> None:
    """Says how many of the planted pairs a table holds."""
    overlaps = []
    with path.open() as table:
        for pair in csv.DictReader(table):
            if names(pair) in sought:
                overlaps.append(float(pair["log_overlap"]))
            if len(overlaps) == len(sought):
                break
    print(f"{len(overlaps)} of {len(sought)} planted pairs are kept, down to {min(overlaps, default=None)}")


def head(count: int, flags: list[str]) -> None:
    """For a table that is too large to keep. The planted pairs are near its top."""
    file, out = catalogue(count), WORK / f"large-{count}-scan"
    command = [BINARY, "scan", file, "--out", out, "--threads", 1, "--list", "survivors", "--merge", *flags]
    with subprocess.Popen(list(map(str, command))) as merge:
        try:
            while not (tables := [path for path in out.glob(".lensfold-*") if path.stat().st_size > HEAD]):
                if merge.poll() is not None:
                    sys.exit("the merge ended first; `scan` serves for a table of this size")
                time.sleep(1)
            status, stat = (Path(f"/proc/{merge.pid}/{name}").read_text() for name in ("status", "stat"))
        finally:
            merge.kill()
    seconds = sum(map(int, stat.split()[13:15])) / os.sysconf("SC_CLK_TCK")
    print(f"{seconds:.0f} CPU s and {int(status.split('VmHWM:')[1].split()[0]) / 1024:.0f} MiB so far")
    for path in out.glob(".lensfold-*"):
        with path.open() as staged:
            if staged.read(1) == "{":
                (out / "counts.json").write_text(json.dumps(json.loads(path.read_text())["pairs"]))
    print((out / "counts.json").read_text())
    with tables[0].open() as table:
        (out / "best.csv").write_text("".join(itertools.islice(table, BEST + 1)))
    seek(planted(count), tables[0])


def index(count: int) -> None:
    """Runs the test that compares the two, on a catalogue of this size."""
    command = "cargo test --release --package lensfold --lib scan::tests::index -- --ignored --nocapture"
    environment = os.environ | {"LENSFOLD_CATALOGUE": str(catalogue(count))}
    subprocess.run(command.split(), cwd=REPOSITORY, env=environment, check=True)


def main() -> None:
    """Runs the study that the arguments name."""
    match sys.argv[1:]:
        case ["scan", count, *flags]:
            tier_one(int(count), flags)
        case ["head", count, *flags]:
            head(int(count), flags)
        case ["index", *counts]:
            index(int(counts[0]) if counts else 2000)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
