"""A whole analysis: each event alone, then the images together."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any, Literal

import numpy as np

from . import _core, _inputs
from ._data import Channel, Image, calibrated
from ._doubts import warn
from ._inputs import Path, Priors
from ._outside import OutsideWaveform, Prepared, is_built_in
from ._result import Result, assemble
from ._waveform import Waveform, as_waveform


def _as_outside(given: OutsideWaveform | str | Any) -> OutsideWaveform:
    return given if isinstance(given, OutsideWaveform) else OutsideWaveform(given)


def _channel(fields: Mapping[str, Any]) -> Channel:
    """From the compiled part's, whose calibration is in TOML."""
    table = fields["calibration"]
    return Channel(**{**fields, "calibration": table and tomllib.loads(table)})


class Analysis:
    """Events, a waveform model and priors, checked and ready to run.

    The first of the `images` carries the priors of the source, and the lensing parameters are relative to it.
    `waveform` may be any bilby `WaveformGenerator`, the name of any of LALSuite's approximants, or an
    `OutsideWaveform`. Each of the `priors` is a bilby prior, or what an analysis
    file's `[prior]` table takes: `(low, high)`, a number, or a dictionary with a `type`.
    `population` has the keys of a `[population]` table, and gives the odds of lensing.
    `microlensing` has those of a `[microlensing]` table, and tests each event for a lens within it.
    """

    def __init__(
        self,
        images: Iterable[Image],
        waveform: Waveform | OutsideWaveform | str | Any,
        priors: Priors | None = None,
        population: Mapping[str, Any] | None = None,
        microlensing: Mapping[str, Any] | None = None,
    ) -> None:
        of_calibration = {
            name: prior for name, prior in (priors or {}).items() if name.startswith("recalib_")
        }
        priors = {name: prior for name, prior in (priors or {}).items() if name not in of_calibration}
        self._images = tuple(calibrated(image, of_calibration) for image in images)
        names = [image.name for image in self._images]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise _core.Error(f"the name {repeated[0]!r} is used twice")
        events = [
            (
                image,
                None
                if image.posterior is None
                else _inputs.posterior(image.posterior, image.posterior_label),
            )
            for image in self._images
        ]
        tables = _inputs.section("population", population), _inputs.section("microlensing", microlensing)
        outside = None if is_built_in(waveform) else _as_outside(waveform)
        if outside is not None:
            tops = [channel.frequencies[-1] for image in self._images for channel in image.channels]
            waveform = outside.frequencies(Waveform(maximum_frequency=min([1024.0, *tops])))
        built_in = Waveform(waveform) if isinstance(waveform, str) else as_waveform(waveform)
        self._analysis = _core.Analysis(events, built_in, _inputs.priors(priors), *tables)
        self._outside = None if outside is None else self._prepare(outside)

    @classmethod
    def from_file(cls, path: Path, waveform: OutsideWaveform | str | Any | None = None) -> "Analysis":
        """Reads an analysis file and all the data that it names.

        A `waveform` is computed by bilby, in place of the file's model. The band stays the file's.
        """
        self = cls._around(_core.Analysis.from_file(path))
        self._outside = None if waveform is None else self._prepare(_as_outside(waveform))
        return self

    def _prepare(self, given: OutsideWaveform) -> Prepared:
        built_in, prior = Waveform(**self._settings()["waveform"]), self.priors["chirp_mass"]
        bounds = [prior["minimum"], prior["maximum"]] if isinstance(prior, Mapping) else prior
        images = [
            Image(name, map(_channel, channels), time)
            for name, time, channels in self._analysis.images()
            if channels
        ]
        return Prepared(given, built_in, images, float(np.mean(bounds)))

    @classmethod
    def demo(cls) -> "Analysis":
        """Simulates the lensed pair of Janquart et al. 2021."""
        return cls._around(_core.Analysis.demo())

    @classmethod
    def _around(cls, analysis: _core.Analysis) -> "Analysis":
        self = cls.__new__(cls)
        self._analysis, self._outside = analysis, None
        entries = {entry["name"]: entry for entry in self._settings().get("image", [])}
        self._images = tuple(
            Image(
                name,
                map(_channel, channels),
                trigger_time,
                entries.get(name, {}).get("posterior"),
                entries.get(name, {}).get("posterior_label"),
            )
            for name, trigger_time, channels in analysis.images()
        )
        return self

    def _settings(self) -> dict[str, Any]:
        return tomllib.loads(self._analysis.settings())

    @property
    def images(self) -> tuple[Image, ...]:
        """The events."""
        return self._images

    @property
    def waveform(self) -> Waveform:
        """The model and the band. Beside an outside model, it is the built-in one that is learnt with."""
        return Waveform(**self._settings()["waveform"]) if self._outside is None else self._outside.proxy

    @property
    def priors(self) -> dict[str, Any]:
        """Every prior, as the `[prior]` table states it. Times are offsets from the triggers."""
        return dict(self._settings()["prior"])

    @property
    def population(self) -> dict[str, Any] | None:
        """The `[population]` table with every default filled in; `None` if there is none."""
        table = self._settings().get("population")
        return None if table is None else dict(table)

    @property
    def microlensing(self) -> dict[str, Any] | None:
        """The `[microlensing]` table; `None` if there is none."""
        table = self._settings().get("microlensing")
        return None if table is None else dict(table)

    def run(
        self,
        out: Path | None = None,
        *,
        method: Literal["converged", "paper", "joint"] = "converged",
        seed: int | None = None,
        target_error: float | None = None,
        samples: int | None = None,
        threads: int | None = None,
        force: bool = False,
    ) -> Result:
        """Runs the analysis, and writes the files of `lensfold run` if there is a folder `out`.

        The arguments are that command's flags. One seed gives one result, on any number of threads.
        An outside model is computed in as many processes.
        """
        counts = {"seed": seed, "samples": samples, "threads": threads}
        for name, count in counts.items():
            if count is not None and count < 0:
                raise _core.Error(f"{name} is {count}, but must not be negative")
        settings = {"out": out, "method": method, "target_error": target_error, "force": force, **counts}
        with nullcontext() if self._outside is None else self._outside.running(threads) as model:
            summary, text, alone, together, lens, microlensed = self._analysis.run(settings, model)
        result = assemble(json.loads(summary), text, alone, together, lens, microlensed)
        warn(result.warnings)
        return result
