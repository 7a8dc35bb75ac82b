"""A whole analysis: each event alone, then the images together."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from . import _core, _inputs
from ._data import Channel, Image
from ._doubts import warn
from ._inputs import Path, Priors
from ._result import Result, assemble
from ._waveform import Waveform, as_waveform


class Analysis:
    """Events, a waveform model and priors, checked and ready to run.

    The first of the `images` carries the priors of the source, and the lensing parameters are relative to it.
    `waveform` may be a bilby `WaveformGenerator`. Each of the `priors` is a bilby prior, or what an analysis
    file's `[prior]` table takes: `(low, high)`, a number, or a dictionary with a `type`.
    `population` has the keys of a `[population]` table, and gives the odds of lensing.
    `microlensing` has those of a `[microlensing]` table, and tests each event for a lens within it.
    """

    def __init__(
        self,
        images: Iterable[Image],
        waveform: Waveform | Any,
        priors: Priors | None = None,
        population: Mapping[str, Any] | None = None,
        microlensing: Mapping[str, Any] | None = None,
    ) -> None:
        self._images = tuple(images)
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
        self._analysis = _core.Analysis(events, as_waveform(waveform), _inputs.priors(priors), *tables)

    @classmethod
    def from_file(cls, path: Path) -> "Analysis":
        """Reads an analysis file and all the data that it names."""
        return cls._around(_core.Analysis.from_file(path))

    @classmethod
    def demo(cls) -> "Analysis":
        """Simulates the lensed pair of Janquart et al. 2021."""
        return cls._around(_core.Analysis.demo())

    @classmethod
    def _around(cls, analysis: _core.Analysis) -> "Analysis":
        self = cls.__new__(cls)
        self._analysis = analysis
        entries = {entry["name"]: entry for entry in self._settings().get("image", [])}
        self._images = tuple(
            Image(
                name,
                [Channel(**channel) for channel in channels],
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
        """The model and the band."""
        return Waveform(**self._settings()["waveform"])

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
        """
        counts = {"seed": seed, "samples": samples, "threads": threads}
        for name, count in counts.items():
            if count is not None and count < 0:
                raise _core.Error(f"{name} is {count}, but must not be negative")
        settings = {"out": out, "method": method, "target_error": target_error, "force": force, **counts}
        summary, text, alone, together, lens, microlensed = self._analysis.run(settings)
        result = assemble(json.loads(summary), text, alone, together, lens, microlensed)
        warn(result.warnings)
        return result
