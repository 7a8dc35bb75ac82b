"""How soon `lensfold verify` finds a fault: `python -m studies.faults SEED REPORT [NAME ...]`.

REPORT is what `lensfold verify --seed SEED --cases 200` printed without any fault. A copy of the source gets
every fault, each behind the variable LENSFOLD_FAULT, so that one build serves all. Cases do not depend on
each other, so those that cannot meet a fault are skipped.
"""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .command import REPOSITORY, WORK, header, row

MOST_TRIED = 10
# The lines of the report that describe a case which can meet each fault. Any case can meet the others.
MEETS = {
    "an excluded lens is described": "odds for",
    "the magnification does not give way": r"SNR .*image at (\d{2,}\.|0\.00)",
    "the window does not centre": r"SNR .*image at .*trigger 0\.(0[7-9]|10)",
    "close triggers are not flagged": "listed twice",
    "an edge is judged by its pile": r", H1, .*SNR .*image at .*stated priors",
    "the noise's level ignores the SNR": r"SNR (\d{4}|[3-9]\d\d)",
    "no correction to the full grid": r"SNR (\d{4}|[3-9]\d\d)",
    "a loud signal's time is summed too coarsely": r"SNR (\d{4}|[3-9]\d\d).*image at",
    "the threshold ignores the duration": r", (32|64) s",
    "types that cannot exist": r"XP?HM.*SNR .*image at",
    "a later image's window is a fifth as wide": r"SNR .*image at",
}


@dataclass(frozen=True)
class Fault:
    """Where the source has `old`, the copy has `new`. In that, FAULT is true if the fault is on."""

    name: str
    file: str
    old: str
    new: str


FAULTS = [
    # The cures of faults that gave wrong verdicts, each taken out.
    Fault(
        "no floor on a template's power",
        "kernel/src/likelihood/template.rs",
        "if power < least {",
        "if power < least && !FAULT {",
    ),
    Fault(
        "the magnification does not give way",
        "host/src/inference/bounds.rs",
        "let to = if is_driven ||",
        "let to = if is_driven || FAULT && self.gain.is_some_and(|gain| gain < 0.0) ||",
    ),
    Fault(
        "the window does not centre",
        "host/src/data/remedy.rs",
        "if !self.gives_way(priors, Parameter::GeocentTime) {",
        "if FAULT || !self.gives_way(priors, Parameter::GeocentTime) {",
    ),
    Fault(
        "the window does not centre",
        "host/src/inference/together.rs",
        "if is_sound {",
        "if is_sound && !FAULT {",
    ),
    Fault(
        "close triggers are not flagged",
        "host/src/inference/checks/mod.rs",
        "None if gap < closest =>",
        "None if gap < closest && !FAULT =>",
    ),
    Fault(
        "an edge is judged by its pile",
        "host/src/inference/bounds.rs",
        "beyond(&found.samples, edge.bound) > BEYOND)",
        "(FAULT && edge.is_steep || beyond(&found.samples, edge.bound) > BEYOND))",
    ),
    Fault(
        "the noise's level ignores the SNR",
        "host/src/inference/checks/noise.rs",
        "leaked: LEAKAGE *",
        "leaked: f64::from(!FAULT) * LEAKAGE *",
    ),
    Fault(
        "the threshold ignores the duration",
        "host/src/strain/chirps.rs",
        "41.0 + of_detectors + PER_TRIALS",
        "38.0 + 7.0 * detectors as f64 + f64::from(!FAULT) * (3.0 + of_detectors - 7.0 * detectors as f64)"
        " + f64::from(!FAULT) * PER_TRIALS",
    ),
    Fault(
        "no correction to the full grid",
        "host/src/inference/full_grid.rs",
        "for count in COUNTS.into_iter()",
        "for count in COUNTS.into_iter().filter(|_| !FAULT)",
    ),
    Fault(
        "types that cannot exist",
        "host/src/inference/image_types.rs",
        "Some(first) if saddles.any(",
        "Some(first) if !FAULT && saddles.any(",
    ),
    Fault(
        "an excluded lens is described",
        "host/src/inference/odds/mod.rs",
        "if is_bound || is_excluded {",
        "if (is_bound || is_excluded) && !FAULT {",
    ),
    Fault(
        "a loud signal's time is summed too coarsely",
        "kernel/src/likelihood/peaks.rs",
        "while sharpness * self.spacing > SPACINGS[0]",
        "while !FAULT && sharpness * self.spacing > SPACINGS[0]",
    ),
    # Planted bugs.
    Fault(
        "a magnification scales the distance as its 0.49th power",
        "kernel/src/lensing.rs",
        "first.binary.luminosity_distance * self.relative_magnification.sqrt();",
        "first.binary.luminosity_distance * self.relative_magnification.powf(if FAULT { 0.49 } "
        "else { 0.5 });",
    ),
    Fault(
        "the tables' sidereal time is a minute late",
        "kernel/src/likelihood/compressed.rs",
        "(observation.trigger_time + centre).sidereal_time()",
        "(observation.trigger_time + (centre + if FAULT { 60.0 } else { 0.0 })).sidereal_time()",
    ),
    Fault(
        "AVX2 loses a thousandth of a delay",
        "kernel/src/likelihood/template.rs",
        "let delay = (response.delay + time) as f32;",
        "let delay = (response.delay * if FAULT && "
        '!core::any::type_name_of_val(&simd).contains("Fallback") { 0.999 } else { 1.0 } + time) as f32;',
    ),
    Fault(
        "the engine's series are a sample late",
        "kernel/src/likelihood/series.rs",
        "(places[source] as usize + 1 - TAPS / 2)",
        "(places[source] as usize + 1 - usize::from(FAULT) - TAPS / 2)",
    ),
    Fault(
        "a later image's window is a fifth as wide",
        "kernel/src/engine/windows.rs",
        "[low.max(times[0]) + delays[0], high.min(times[1]) + delays[1]]",
        "[low.max(times[0]) + delays[0], high.min(times[1]) + delays[1]].map(|time| if FAULT { 0.2 * "
        "time } else { time })",
    ),
]


def build() -> Path:
    """The program with all the faults."""
    copy = WORK / "faults" / "source"
    listed = subprocess.run(
        ["git", "ls-files", "-z"], cwd=REPOSITORY, capture_output=True, text=True, check=True
    )
    for name in filter(None, listed.stdout.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(REPOSITORY / name, copy / name)
    for fault in FAULTS:
        text = (copy / fault.file).read_text()
        if text.count(fault.old) != 1:
            sys.exit(f"{fault.file} no longer has the one place for the fault {fault.name}")
        switch = f'lensfold_kernel::fault("{fault.name}")'
        switch = switch.replace("lensfold_kernel", "crate") if fault.file.startswith("kernel") else switch
        (copy / fault.file).write_text(text.replace(fault.old, fault.new.replace("FAULT", switch)))
    with (copy / "kernel/src/lib.rs").open("a") as root:
        root.write(SWITCH)
    command = ["cargo", "build", "--release", "--quiet", "--bin", "lensfold"]
    subprocess.run(command, cwd=copy, check=True)
    return Path(os.environ.get("CARGO_TARGET_DIR", copy / "target")) / "release" / "lensfold"


SWITCH = """
/// Whether the fault with this name is on.
pub fn fault(name: &str) -> bool {
    extern crate std;
    static ON: std::sync::OnceLock<std::string::String> = std::sync::OnceLock::new();
    ON.get_or_init(|| std::env::var("LENSFOLD_FAULT").unwrap_or_default()) == name
}
"""


def failure(program: Path, name: str, flags: list[str]) -> tuple[str, str] | None:
    """The case at which one verification first fails, and why."""
    command, environment = [str(program), "verify", "--keep-going", *flags], {"LENSFOLD_FAULT": name}
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        case = ""
        for line in child.stdout or ():
            if found := re.match(r"Case (\d+)", line):
                case = found[1]
            if found := re.search(r"kernel's case (\d+) of \w+, \"(.*?)\"", line):
                return f"The kernel's {found[1]}", found[2]
            if found := re.search(r'FAILS "(.*?)"|^error: (.*)', line):
                child.kill()
                return case, found[1] or found[2]
    return None


def first_failure(program: Path, name: str, seed: str, report: str) -> tuple[str, str]:
    """The same over the cases that can meet a fault."""
    lines = re.findall(r"Case (\d+): (.*)", report)
    numbers = [number for number, case in lines if re.search(MEETS.get(name, ""), case)][:MOST_TRIED]
    runs = [(number, "1") for number in numbers] if name in MEETS else [("1", "30")]
    for first, cases in runs:
        flags = ["--seed", seed, "--first", first, "--cases", cases, "--threads", "1"]
        if found := failure(program, name, flags):
            return found
    return f"None up to {int(runs[-1][0]) + int(runs[-1][1]) - 1}", ""


def main(seed: str, report: str, *names: str) -> None:
    """Tries the faults with these names, or all."""
    program, text = build(), Path(report).read_text()
    header("Fault", "Fails by case", "The property")

    def study(name: str) -> None:
        row(name, *first_failure(program, name, seed, text))

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(study, names or dict.fromkeys(fault.name for fault in FAULTS)))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[2:] else sys.exit(__doc__)
