"""What a run gives. Evidences are natural logs of ratios to Gaussian noise; areas are in square degrees."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ._inputs import Floats, Table


class Interval(NamedTuple):
    """The 5%, 50% and 95% points."""

    lower: float
    median: float
    upper: float


@dataclass(frozen=True)
class TypeTwo:
    """The evidence that an image is of type II. Types I and III are degenerate with `psi`."""

    probability: float
    log_bayes_factor: float
    """Against type I."""
    log_bayes_factor_err: float


@dataclass(frozen=True)
class Doubt:
    """One reason to doubt a result."""

    cause: str
    """Its kind, such as `"prior_edge"`."""
    event: str | None
    """The name of the event that it concerns, if it concerns one."""
    unreliable: bool
    """Whether it makes the result unreliable."""
    message: str
    detector: str | None = None
    """The name of the detector, if it concerns one."""


@dataclass(frozen=True, eq=False)
class Microlensing:
    """One event behind a lens within it."""

    model: str
    log_bayes_factor: float
    """That lens against none."""
    log_bayes_factor_err: float
    reliable: bool
    detectors: dict[str, dict[str, float]]
    """Each detector's own `log_bayes_factor` and `log_bayes_factor_err`."""
    background: dict[str, float] | None
    """The `injections`, those that are `as_high`, and the `false_alarm_probability` with its `_err`."""
    optimal_snr: float
    effective_samples: float
    parameters: dict[str, Interval] = field(repr=False)
    """The lens's, and the source's main ones."""
    posterior: dict[str, Floats] = field(repr=False)


@dataclass(frozen=True, eq=False)
class ImageResult:
    """One event alone and unlensed, and its type as an image."""

    name: str
    trigger_time: float
    log_bayes_factor: float
    log_bayes_factor_err: float
    evidence_imported: bool
    """Whether that is the evidence that its imported posterior states, which it is only without strain."""
    sky_area_90: float
    optimal_snr: float
    effective_samples: float
    parameters: dict[str, Interval] = field(repr=False)
    piled_against: list[str]
    """The edges of the priors that the posterior is piled against."""
    type_ii_alone: TypeTwo | None
    """From its own data; `None` if the waveform model cannot tell any types apart."""
    type_ii_joint: TypeTwo | None
    """From all the images together."""
    posterior: dict[str, Floats] = field(repr=False)
    imported_log_bayes_factor: float | None = None
    """The evidence that its imported posterior states, as a cross-check. It does not enter ln C."""
    imported_log_bayes_factor_err: float | None = None
    microlensing: Microlensing | None = None
    """`None` unless it was tested for a lens within it."""


@dataclass(frozen=True, eq=False)
class StepResult:
    """One more image, with the posterior of all the images up to it."""

    image: str
    log_conditioned_bayes_factor: float
    log_conditioned_bayes_factor_err: float
    effective_samples: float
    delta_n_probability: list[float]
    """For 0, 1/2, 1 and 3/2."""
    sky_area_90: float
    relative_magnification: Interval
    """Above 1 this image is fainter than the first; hanabi uses the reciprocal."""
    delta_t: Interval
    parameters: dict[str, Interval] = field(repr=False)
    piled_against: list[str]
    posterior: dict[str, Floats] | None = field(repr=False)
    """`None` if there was no strain."""
    image_types: str = ""
    """The physical types of the first image and of this one, at the likeliest `delta_n`."""


@dataclass(frozen=True, eq=False)
class Odds:
    """What lies behind the odds of lensing, and what the lens is if there is one."""

    lens: str
    is_bound: bool
    """Whether the odds are only a bound. A warning then says which kind."""
    expected_events: list[float]
    """In each event's detectors, within the observing times."""
    expected_lensed_sets: float
    log_prior_odds_err: float | None
    factors: dict[str, float] | None
    """The logs by which the `delay`, `magnification`, `morse_phase` and `masses` favour lensing."""
    image_types: list[str]
    """The likeliest for each image: `"minimum"` or `"saddle"`."""
    parameters: dict[str, Interval] = field(repr=False)
    """The source and the lens, given lensing."""
    posterior: dict[str, Floats] = field(repr=False)
    """Their samples, as in `lens_posterior.csv`."""


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run, under the names of `result.json`. Printed, it is the command's summary."""

    log_coherence_ratio: float | None
    """ln C: lensed against unrelated. `None` for one event."""
    log_coherence_ratio_err: float | None
    reliable: bool
    """False if a warning puts ln C, the odds or their errors in doubt."""
    overlap_only: bool
    """True if there was no strain, so that ln C is only the overlap of the posteriors."""
    warnings: list[str]
    images: list[ImageResult] = field(repr=False)
    steps: list[StepResult] = field(repr=False)
    """Each image after the first."""
    summary: dict[str, Any] = field(repr=False)
    """All that `result.json` holds."""
    _text: str = field(repr=False)
    doubts: tuple[Doubt, ...] = field(default=(), repr=False)
    """What is doubtful. The `warnings` are their messages."""
    log_odds: float | None = None
    """ln O: one lensed merger against unrelated ones. `None` without a population."""
    log_odds_err: float | None = None
    log_lensing_bayes_factor: float | None = None
    """ln B: the odds over the prior odds."""
    log_lensing_bayes_factor_err: float | None = None
    log_prior_odds: float | None = None
    odds: Odds | None = field(default=None, repr=False)

    @property
    def posterior(self) -> dict[str, Floats] | None:
        """Equally weighted samples given all the images, as in `posterior.csv`; `None` without strain."""
        if self.overlap_only:
            return None
        return self.steps[-1].posterior if self.steps else self.images[0].posterior

    def __str__(self) -> str:
        return self._text


def _arguments(of: Any, entry: dict[str, Any], **more: Any) -> dict[str, Any]:
    """The fields of a dataclass, from an entry of the summary."""
    found = {item.name: entry[item.name] for item in fields(of) if item.name in entry.keys() - more.keys()}
    for name, value in found.items():
        if name in ("relative_magnification", "delta_t"):
            found[name] = Interval(**value)
        elif name == "parameters":
            found[name] = {parameter: Interval(**interval) for parameter, interval in value.items()}
        elif name == "doubts":
            found[name] = tuple(Doubt(**_arguments(Doubt, doubt)) for doubt in value)
        elif name.startswith("type_ii_") and value is not None:
            found[name] = TypeTwo(**_arguments(TypeTwo, value))
    return found | more


def _image(entry: dict[str, Any], alone: Table, microlensed: Table) -> ImageResult:
    """From its entry of the summary, and its two posteriors."""
    tested = entry.get("microlensing")
    lens = tested and Microlensing(**_arguments(Microlensing, tested, posterior=dict(microlensed)))
    return ImageResult(**_arguments(ImageResult, entry, posterior=dict(alone), microlensing=lens))


def assemble(
    summary: dict[str, Any],
    text: str,
    alone: list[Table],
    together: list[Table],
    lens: Table,
    microlensed: list[Table],
) -> Result:
    """From the summary in JSON and in words, and the posteriors."""
    images = [_image(*each) for each in zip(summary["images"], alone, microlensed, strict=True)]
    joint = dict(enumerate(map(dict, together)))
    steps = [
        StepResult(**_arguments(StepResult, entry, posterior=joint.get(index)))
        for index, entry in enumerate(summary["steps"])
    ]
    odds = Odds(**_arguments(Odds, summary["odds"], posterior=dict(lens))) if "odds" in summary else None
    parts = {"images": images, "steps": steps, "odds": odds, "summary": summary, "_text": text}
    return Result(**_arguments(Result, summary, **parts))
