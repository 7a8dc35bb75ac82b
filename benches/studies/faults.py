"""How soon `lensfold verify` finds a fault: `python -m studies.faults [NAME ...]`. The figures of docs/verify.md.

A copy of the source gets every fault, each behind the variable LENSFOLD_FAULT, so that one build serves all.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .command import REPOSITORY, WORK, header, row

MOST_CASES = 60
SEED = 1


@dataclass(frozen=True)
class Fault:
    """Where the source has `old`, the copy has `new`. In that, FAULT is true if the fault is on."""

    name: str
    file: str
    old: str
    new: str


FAULTS = [
    # The cures of faults that gave wrong verdicts, each taken out.
    Fault("no floor on a template's power", "kernel/src/likelihood/template.rs", "if power < least {", "if power < least && !FAULT {"),
    Fault("no audit of the odds", "host/src/inference/odds/mod.rs", 'self.missed_target("the odds", error)', 'self.missed_target("the odds", error).filter(|_| !(FAULT && lensed.is_bound()))'),
    Fault("no audit of the odds", "host/src/inference/odds/doubts.rs", ".chain(found.fault.clone())\n}", ".chain(found.fault.clone().filter(|_| !(FAULT && found.is_bound())))\n}"),
    Fault("no audit of the odds", "host/src/inference/odds/evidences.rs", "most_batches: BATCHES_IN_TAILS,", "most_batches: if FAULT { 2 } else { BATCHES_IN_TAILS }, error: if FAULT { 0.3 } else { goal.error },"),
    Fault("the magnification does not give way", "host/src/inference/bounds.rs", "let to = if is_driven ||", "let to = if is_driven || FAULT && self.gain.is_some_and(|gain| gain < 0.0) ||"),
    Fault("the window does not centre", "host/src/data/remedy.rs", "if !self.gives_way(priors, Parameter::GeocentTime) {", "if FAULT || !self.gives_way(priors, Parameter::GeocentTime) {"),
    Fault("the window does not centre", "host/src/inference/together.rs", "if is_sound {", "if is_sound && !FAULT {"),
    Fault("close triggers are not flagged", "host/src/inference/checks/mod.rs", "None if gap < closest =>", "None if gap < closest && !FAULT =>"),
    Fault("an edge is judged by its pile", "host/src/inference/bounds.rs", "beyond(&found.samples, edge.bound) > BEYOND)", "(FAULT && edge.is_steep || beyond(&found.samples, edge.bound) > BEYOND))"),
    Fault("the noise's level ignores the SNR", "host/src/inference/checks/noise.rs", "leaked: LEAKAGE *", "leaked: f64::from(!FAULT) * LEAKAGE *"),
    Fault("the threshold ignores the duration", "host/src/tools/chirps.rs", "38.0 + of_detectors + PER_TRIALS", "38.0 + of_detectors + f64::from(!FAULT) * PER_TRIALS"),
    Fault("no correction to the full grid", "host/src/inference/full_grid.rs", "for count in COUNTS {", "for count in COUNTS.into_iter().filter(|_| !FAULT) {"),
    Fault("types that cannot exist", "host/src/inference/image_types.rs", "Some(first) if saddles.any(", "Some(first) if !FAULT && saddles.any("),
    Fault("an excluded lens is described", "host/src/inference/odds/mod.rs", "if is_bound || is_excluded {", "if (is_bound || is_excluded) && !FAULT {"),
    Fault("a loud signal's time is summed too coarsely", "kernel/src/likelihood/peaks.rs", "while sharpness * self.spacing > SPACINGS[0]", "while !FAULT && sharpness * self.spacing > SPACINGS[0]"),
    # Planted bugs.
    Fault("a magnification scales the distance as its 0.49th power", "kernel/src/lensing.rs", "first.binary.luminosity_distance * self.relative_magnification.sqrt();", "first.binary.luminosity_distance * self.relative_magnification.powf(if FAULT { 0.49 } else { 0.5 });"),
    Fault("the tables' sidereal time is a minute late", "kernel/src/likelihood/compressed.rs", "(observation.trigger_time + centre).sidereal_time()", "(observation.trigger_time + (centre + if FAULT { 60.0 } else { 0.0 })).sidereal_time()"),
    Fault("AVX2 loses a thousandth of a delay", "kernel/src/likelihood/template.rs", "let delay = (response.delay + time) as f32;", 'let delay = (response.delay * if FAULT && !core::any::type_name_of_val(&simd).contains("Fallback") { 0.999 } else { 1.0 } + time) as f32;'),
    Fault("a region's share of the prior is forgotten", "host/src/inference/region.rs", "((prior.cdf(high) - prior.cdf(low)) * allowed).ln();", "if FAULT { 0.0 } else { ((prior.cdf(high) - prior.cdf(low)) * allowed).ln() };"),
    Fault("a later image's window is a fifth as wide", "host/src/inference/target.rs", "[earliest + delays.minimum(), latest + delays.maximum()]", "[earliest + delays.minimum(), latest + delays.maximum()].map(|time| if FAULT { 0.2 * time } else { time })"),
]


def build() -> Path:
    """The program with all the faults."""
    copy = WORK / "faults" / "source"
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=REPOSITORY, capture_output=True, text=True, check=True)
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


def first_failure(program: Path, name: str) -> tuple[str, str]:
    """The case at which the verification first fails, and why."""
    command = [str(program), "verify", "--cases", str(MOST_CASES), "--seed", str(SEED), "--keep-going"]
    environment = os.environ | {"LENSFOLD_FAULT": name}
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        case = "None"
        for line in child.stdout or ():
            if found := re.match(r"Case (\d+)", line):
                case = found[1]
            if found := re.search(r"kernel's case (\d+) of \w+, \"(.*?)\"", line):
                return f"The kernel's {found[1]}", found[2]
            if found := re.search(r'FAILS "(.*?)"|^error: (.*)', line):
                child.kill()
                return case, found[1] or found[2]
    return f"None of {MOST_CASES}", ""


def main() -> None:
    """Tries the faults that the arguments name, or all."""
    program = build()
    header("Fault", "First case that fails", "The property")
    for name in sys.argv[1:] or dict.fromkeys(fault.name for fault in FAULTS):
        row(name, *first_failure(program, name))


if __name__ == "__main__":
    main()
