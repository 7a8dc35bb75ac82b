"""A search of long strain, beside the command's."""

import subprocess

import lensfold
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::lensfold.LensfoldWarning")


def test_a_search_gives_the_commands_table_and_warns_of_a_file_that_cannot_be_read(tmp_path):
    cheap = "--approximant IMRPhenomD --source chirp_mass=45 --maximum-frequency 230 --detectors H1,L1"
    subprocess.run(["lensfold", "inject", "--out", tmp_path, *cheap.split()], check=True)
    file, rng = tmp_path / "analysis.toml", np.random.default_rng(1)
    header = "This file has 512 samples per second\nstarting GPS 1126300000 duration 100"
    for name in "H1", "L1":
        np.savetxt(tmp_path / f"{name}.txt", 1e-22 * rng.normal(size=51_200), "%.5e", header=header)
    file.write_text(
        file.read_text() + '[search]\nstrain.H1 = ["H1.txt", "absent.txt"]\nstrain.L1 = "L1.txt"\n'
    )
    flags = ["--converge", "0", "--threshold", "4", "--target-error", "0.5"]
    assert subprocess.run(["lensfold", "search", file, "--out", tmp_path / "command", *flags]).returncode == 1

    heard = []
    with pytest.warns(lensfold.LensfoldWarning, match="absent.txt was left out"):
        result = lensfold.search(
            file,
            tmp_path / "python",
            converge=0,
            threshold=4,
            target_error=0.5,
            progress=lambda *it: heard.append(it),
        )
    assert (result.folder / "candidates.csv").read_text() == (tmp_path / "command/candidates.csv").read_text()
    assert heard and result.summary["time"]["searched"] == 95.75 and "Reach" in str(result)
    candidates = result.candidates()
    listed = {name: list(candidates["target"]).count(name) for name in ("image1", "image2")}
    assert listed == {each["name"]: each["candidates"] for each in result.summary["targets"]}
    assert sum(listed.values()) > 0 and (np.diff(candidates["ranking_statistic"]) <= 0).all()
    assert (result.background()["false_alarm_rate"] > 0).all()
    with pytest.raises(lensfold.Error, match="must not be negative"):
        lensfold.search(file, tmp_path / "python", slides=-1)
