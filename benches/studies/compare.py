"""lensfold and its peers on the same input in one run. `benches/compare` installs the peers and runs this."""

import argparse
import json
import subprocess
from statistics import median
from typing import Any

import pandas as pd
import peers

from .command import REFERENCE, REPOSITORY, WORK, header, row, run

PAPER = REFERENCE / "paper"
QUAD_CPU_SECONDS = 12 * 3600.0
"""The paper's cost for three images of its quadruplet (section 8)."""


def our_calls(case: peers.Case) -> dict[str, Any]:
    """The kernel's CPU seconds, answer and error for each kind of call, on the peers' samples."""
    WORK.mkdir(parents=True, exist_ok=True)
    table = WORK / "sources.csv"
    pd.DataFrame(case.sources(200)).to_csv(table, index=False)
    command = ["cargo", "bench", "-q", "--bench", "calls", "--", str(PAPER / "pair.toml"), str(table)]
    return dict(
        json.loads(subprocess.run(command, cwd=REPOSITORY, check=True, stdout=subprocess.PIPE).stdout)
    )


def seconds(value: float) -> str:
    """A time in the unit that suits it."""
    scale, unit = (1e6, "µs") if value < 1e-4 else (1e3, "ms") if value < 0.1 else (1, "s")
    return f"{value * scale:,.{0 if value * scale >= 100 else 2}f} {unit}"


def answer(value: float, error: float | None) -> str:
    """A value with its error, if it has one."""
    return f"{value:.3f}" + (f" ± {error:.2g}" if error else "")


def compare(work: str, ours: dict[str, float], peer: peers.Measurement) -> None:
    """Prints one row."""
    ratio = peer.cpu_seconds / ours["cpu_seconds"]
    our_cells = seconds(ours["cpu_seconds"]), answer(ours["answer"], ours.get("error"))
    row(
        work,
        *our_cells,
        peer.work,
        seconds(peer.cpu_seconds),
        answer(peer.answer, peer.error),
        f"{ratio:,.0f}×",
    )


def process(name: str, method: str, repeats: int, conditioned: bool) -> dict[str, float]:
    """A whole run's median cost over seeds, with the first seed's conditioned ln B or ln C."""
    runs = [run(PAPER / name, "--method", method, "--seed", seed + 1) for seed in range(repeats)]
    step = runs[0].result["steps"][0]
    found = step["log_conditioned_bayes_factor"], step["log_conditioned_bayes_factor_err"]
    value, error = found if conditioned else (runs[0].ln_c, runs[0].error)
    return {"cpu_seconds": median(each.cpu_seconds for each in runs), "answer": value, "error": error}


def from_strain(case: peers.Case, golum: peers.Measurement, sample: bool) -> peers.Measurement | None:
    """Two nautilus runs and golum's. If one event's run is saved, it stands for the other's cost too."""
    runs = {name: peers.saved_nautilus(case, name) for name in case.images}
    if sample:
        runs = {name: saved or peers.time_nautilus(case, name) for name, saved in runs.items()}
    known = [each for each in runs.values() if each]
    if not known:
        return None
    cost = 2 * sum(each.cpu_seconds for each in known) / len(known) + golum.cpu_seconds
    imported = json.loads((PAPER / "image2_result.json").read_text())["log_bayes_factor"]
    ln_c = golum.answer - (runs["image2"].answer if runs["image2"] else imported)
    note = "; ".join(map(str, known)) + (
        "" if len(known) == 2 else "; the other event's cost is taken as equal"
    )
    return peers.Measurement("2 × nautilus + golum", cost, "ln C", ln_c, golum.error, note)


def main() -> None:
    """Prints the table, and the peers' notes."""
    parser = argparse.ArgumentParser(prog="benches/compare", description=__doc__)
    parser.add_argument(
        "--nautilus", action="store_true", help="sample each event that has no saved run: an hour"
    )
    sample, case = parser.parse_args().nautilus, peers.Case.read(PAPER)
    calls = our_calls(case)
    pairs = [
        (f"{name}, full grid", peers.time_waveform(case, name))
        for name in ("IMRPhenomPv2", "IMRPhenomD", "IMRPhenomXPHM")
    ]
    full, binned = peers.time_full_likelihood(case, "IMRPhenomPv2"), peers.time_relative_binning(case)
    pairs += [
        (f"IMRPhenomPv2, {kind}", peer) for kind in ("one point", "marginalised") for peer in (full, binned)
    ]
    full = peers.time_full_likelihood(case, "IMRPhenomXPHM")
    pairs += [(f"IMRPhenomXPHM, {kind}", full) for kind in ("one point", "marginalised")]
    header("Work", "lensfold", "Answer", "Peer", "CPU time", "Answer", "Ratio")
    for work, peer in pairs:
        compare(work, calls[work], peer)
    golum = peers.time_golum(case)
    compare("From posteriors, `paper`", process("pair_from_posteriors.toml", "paper", 9, True), golum)
    compare("From posteriors, `converged`", process("pair_from_posteriors.toml", "converged", 5, True), golum)
    strain, pair = from_strain(case, golum, sample), process("pair.toml", "converged", 3, False)
    if strain:
        compare("Pair from strain", pair, strain)
    else:
        row(
            "Pair from strain",
            seconds(pair["cpu_seconds"]),
            answer(pair["answer"], pair["error"]),
            "needs --nautilus",
            "",
            "",
            "",
        )
    quad = process("quad.toml", "converged", 1, False)
    ratio = f"{QUAD_CPU_SECONDS / quad['cpu_seconds']:,.0f}×"
    row(
        "Quadruplet from strain",
        seconds(quad["cpu_seconds"]),
        answer(quad["answer"], quad["error"]),
        "the paper",
        "12 h",
        "",
        ratio,
    )
    noted = {peer.work: peer for peer in [*(peer for _, peer in pairs), golum, strain] if peer}
    print("", *(f"{peer.work}: {peer.quantity}. {peer.note}" for peer in noted.values()), sep="\n")


if __name__ == "__main__":
    main()
