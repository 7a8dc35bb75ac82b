"""What errors of calibration do to the paper's pair: `python -m studies.envelopes`. It needs bilby.

The envelopes are GW170814's. `python -m studies.calibration 100 --envelopes 5` is their p–p plot.
"""

import json
import re
from pathlib import Path

import bilby
import numpy as np

from .command import REFERENCE, WORK, header, parts_of, row, run

DETECTORS, BAND, NODES, SEEDS = ("H1", "L1", "V1"), (20.0, 1024.0), 10, range(1, 9)


def widened(folder: Path, times: float) -> dict[str, Path]:
    """Writes each detector's envelope, with its bounds so many times as far from its median."""
    files = {name: folder / f"envelope_{name}.dat" for name in DETECTORS}
    for name, file in files.items():
        rows = np.loadtxt(REFERENCE / f"real/calibration/GWTC1_GW170814_{name[0]}_CalEnv.txt")
        medians = np.tile(rows[:, 1:3], 2)
        np.savetxt(file, np.column_stack([rows[:, :3], medians + times * (rows[:, 3:] - medians)]))
    return files


def with_envelopes(text: str, files: dict[str, Path]) -> str:
    """An analysis file whose every image has them."""
    settings, *images = parts_of(text)
    keys = "".join(f"calibration.{name} = {json.dumps(str(file))}\n" for name, file in files.items())
    return settings + "".join(image.replace("\n", "\n" + keys, 1) for image in images)


def miscalibrate(file: Path, signals: Path, times: float, seed: int) -> None:
    """Gives the signals of an injection errors that bilby draws. The folder of `signals` has no noise."""
    files, rng = widened(file.parent, times), np.random.default_rng(seed)
    for strain in sorted(file.parent.glob("simulated_image*.dat")):
        name = strain.stem[-2:]
        priors = bilby.gw.prior.CalibrationPriorDict.from_envelope_file(
            files[name], *BAND, NODES, name, correction_type="data"
        )
        drawn = {key: prior.rescale(rng.random()) for key, prior in priors.items()}
        data, signal = np.loadtxt(strain), np.loadtxt(signals / strain.name)
        spline = bilby.gw.calibration.CubicSpline(f"recalib_{name}_", *BAND, NODES)
        change = (spline.get_calibration_factor(data[:, 0], **drawn) - 1) * (signal[:, 1] + 1j * signal[:, 2])
        np.savetxt(strain, data + np.transpose([0 * change.real, change.real, change.imag]))
    file.write_text(with_envelopes(file.read_text(), files))


def main() -> None:
    """Each number is a mean over the seeds."""
    folder, paper = WORK / "envelopes", REFERENCE / "paper"
    folder.mkdir(parents=True, exist_ok=True)
    text = re.sub(r'"(\w+\.dat)"', rf'"{paper}/\1"', (paper / "pair.toml").read_text())
    header(
        "Envelopes", "ln B of image 1", "ln B of image 2", "ln C", "Its scatter", "Its stated error", "CPU s"
    )
    for times in 0, 1, 5:
        (folder / "pair.toml").write_text(with_envelopes(text, widened(folder, times)) if times else text)
        runs = [run(folder / "pair.toml", "--seed", seed) for seed in SEEDS]
        assert all(each.result["reliable"] for each in runs)
        values = np.array(
            [[*(it["log_bayes_factor"] for it in each.result["images"]), each.ln_c] for each in runs]
        )
        means, errors = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(runs))
        row(
            f"× {times}" if times else "None",
            *(f"{mean:.2f} ± {error:.2f}" for mean, error in zip(means, errors, strict=True)),
            f"{values[:, 2].std(ddof=1):.3f}",
            f"{np.mean([each.error for each in runs]):.3f}",
            f"{np.mean([each.cpu_seconds for each in runs]):.1f}",
        )


if __name__ == "__main__":
    main()
