"""Running the lensfold command, and what it cost."""

import csv
import hashlib
import json
import os
import pickle
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

REPOSITORY = Path(__file__).resolve().parents[2]
REFERENCE = Path(os.environ.get("LENSFOLD_REFERENCE", REPOSITORY.parent / "shared" / "reference"))
BINARY = Path(os.environ.get("LENSFOLD", REPOSITORY / "target" / "release" / "lensfold"))
WORK = REPOSITORY / "target" / "studies"

Found = TypeVar("Found")


@dataclass(frozen=True)
class Run:
    """A finished `lensfold run`."""

    result: dict[str, Any]
    posterior: dict[str, list[float]]
    cpu_seconds: float
    wall_seconds: float
    peak_mebibytes: float
    behind_lens: dict[str, list[float]]
    """The first event's posterior behind a lens. It is empty if that was not tested."""

    @property
    def headline(self) -> tuple[float, float]:
        """ln O if there are odds, or else ln C, or a lone event's ln B. With its stated error."""
        keys = "log_odds", "log_coherence_ratio", "log_bayes_factor"
        found = self.result if self.result["steps"] else self.result["images"][0]
        key = next(key for key in keys if found.get(key) is not None)
        return float(found[key]), float(found[f"{key}_err"])

    @property
    def ln_c(self) -> float:
        """The log coherence ratio."""
        return float(self.result["log_coherence_ratio"])

    @property
    def error(self) -> float:
        """Its stated error."""
        return float(self.result["log_coherence_ratio_err"])

    def __str__(self) -> str:
        return "{:.2f} ± {:.2f}".format(*self.headline)


def columns(path: Path) -> dict[str, list[float]]:
    """Those of a table of numbers."""
    with path.open() as table:
        names, *rows = csv.reader(table)
    return {name: [float(row[place]) for row in rows] for place, name in enumerate(names)}


def run(file: Path, *flags: object, threads: int = 1, program: Path = BINARY) -> Run:
    """Analyses a file. GNU time measures the memory, since a child of Python starts with Python's peak."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        command = [program, "run", file, "--out", out, "--threads", threads, *flags]
        start = time.perf_counter()
        child = subprocess.Popen(
            ["time", "-f", "%M", "-o", out / "peak", *map(str, command)], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        wall_seconds, child.returncode = time.perf_counter() - start, status
        if status != 0:
            raise RuntimeError(f"{' '.join(map(str, command))} failed")
        return Run(
            json.loads((out / "result.json").read_text()),
            columns(out / "posterior.csv"),
            usage.ru_utime + usage.ru_stime,
            wall_seconds,
            int((out / "peak").read_text()) / 1024,
            next(map(columns, out.glob("microlensing_1_*.csv")), {}),
        )


def kept(inputs: list[Path], settings: str, work: Callable[[], Found]) -> Found:
    """What some `work` gives, from an earlier study with the same inputs and settings if there was one."""
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in inputs)
    record = WORK / "runs" / f"{hashlib.sha256(b''.join(digests) + settings.encode()).hexdigest():.16}.pickle"
    if not record.exists():
        record.parent.mkdir(parents=True, exist_ok=True)
        record.with_suffix(".part").write_bytes(pickle.dumps(work()))
        record.with_suffix(".part").rename(record)
    found: Found = pickle.loads(record.read_bytes())
    return found


def kept_run(file: Path, seed: int, *flags: object, program: Path = BINARY) -> Run:
    """A run that is made only once for each program and its data."""
    inputs, flags = [program, file, *file.parent.glob("*.dat")], ("--seed", seed, *flags)
    return kept(inputs, " ".join(map(str, flags)), lambda: run(file, *flags, program=program))


def inject(name: str, *flags: object) -> tuple[Path, list[dict[str, Any]]]:
    """Simulates events, and returns their analysis file and their truth."""
    out = WORK / name
    command = [BINARY, "inject", "--out", out, "--force", *flags]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    return out / "analysis.toml", json.loads((out / "truth.json").read_text())["images"]


def parts_of(text: str) -> list[str]:
    """An analysis file's settings, and then each image's table. Any of them can be joined again."""
    return re.split(r"(?=\[\[image\]\])", text)


def row(*cells: object) -> None:
    """Prints a row of a Markdown table."""
    print("|", re.sub(r"(?<![\w.-])-(?=\d)", "−", " | ".join(map(str, cells))), "|", flush=True)


def header(*titles: str) -> None:
    """Starts a Markdown table."""
    print()
    row(*titles)
    print("|---" * len(titles) + "|")
