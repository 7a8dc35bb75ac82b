"""Scans of a catalogue, beside the command's."""

import os
import signal
import subprocess

import lensfold
import numpy as np
import pandas as pd
import pytest

FIXED = [f"--prior={name}=0:0" for name in ("a_1", "a_2", "tilt_1", "tilt_2")]
LIGHT = {"target_error": 0.5, "samples": 500, "converge": 1, "joint": 0, "turns": 10, "background": 20}

pytestmark = pytest.mark.filterwarnings("ignore::lensfold.LensfoldWarning")


@pytest.fixture(scope="module")
def catalogue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("catalogue")
    cheap = "--approximant IMRPhenomD --prior chirp_mass=25:100 --maximum-frequency 300 --snr-threshold 12"
    inject = ["lensfold", "inject", "--out", folder, "--population", "4", "--pairs", "1"]
    subprocess.run([*inject, *cheap.split(), *FIXED], check=True)
    file = folder / "analysis.toml"
    file.write_text(file.read_text().replace('"event1"', '"=event1"'))
    return file


def test_a_scan_that_is_stopped_and_resumed_gives_the_commands_tables(catalogue, tmp_path):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in LIGHT.items()]
    subprocess.run(["lensfold", "scan", catalogue, "--out", tmp_path / "command", *flags], check=True)
    out, heard = tmp_path / "python", []

    def refuse(stage, done, total):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        lensfold.scan(catalogue, out, progress=refuse, **LIGHT)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        lensfold.scan(catalogue, out, progress=lambda *_: os.kill(os.getpid(), signal.SIGINT), **LIGHT)
    signal.signal(signal.SIGINT, previous)
    assert not (out / "pairs.csv").exists()

    result = lensfold.scan(catalogue, out, progress=lambda *news: heard.append(news), **LIGHT)
    for table in "pairs.csv", "sets.csv", "background.csv":
        assert (out / table).read_bytes() == (tmp_path / "command" / table).read_bytes()
    assert "Events" in {stage for stage, _, _ in heard} and all(done <= total for _, done, total in heard)
    assert result.summary["failed"] == [] and "6 pairs" in str(result)

    pairs, written = result.pairs(), pd.read_csv(out / "pairs.csv")
    assert list(pairs) == list(written) and "=event1" in pairs["image_1"]
    for column in "log_coherence_ratio", "log_converged", "tier":
        np.testing.assert_allclose(pairs[column], written[column], rtol=1e-12)
    assert pairs["reliable"][0] is bool(written["reliable"][0])
    assert len(result.pairs(2)["tier"]) == 2 and "log_gain" in result.sets()
    assert len(result.background()["false_alarm_probability"]) > 0

    fewer = lensfold.scan(catalogue, out, **LIGHT | {"list": "survivors", "turns": 0})
    assert len(fewer.pairs()["tier"]) == result.summary["pairs"]["kept"] and fewer.background() is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"list": "some"}, "survivors"),
        ({"converge": -1}, "negative"),
        ({"cut": float("nan")}, "finite"),
        ({"background": 3}, "at least 10"),
        ({"threads": 0}, "1 to 4096"),
        ({"target_error": 0.0}, "positive"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(catalogue, tmp_path, flags, cause):
    with pytest.raises(lensfold.Error, match=cause):
        lensfold.scan(catalogue, tmp_path / "out", **flags)
    assert not os.listdir(tmp_path)
