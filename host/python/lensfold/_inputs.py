"""Samples, posteriors and priors, from any of their usual forms to those that the compiled part takes."""

import functools
import json
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Table: TypeAlias = list[tuple[str, Floats]]
Path: TypeAlias = str | os.PathLike[str]


class Frame(Protocol):
    """Columns by name, such as a dictionary or a pandas `DataFrame`."""

    def keys(self) -> Iterable[Any]: ...
    def __getitem__(self, name: str, /) -> Any: ...


class BilbyResult(Protocol):
    """A `bilby.result.Result`."""

    @property
    def posterior(self) -> Any: ...


Samples: TypeAlias = Frame | NDArray[np.void]
Posterior: TypeAlias = Path | BilbyResult | Samples
Priors: TypeAlias = Mapping[str, Any]

MORSE_PHASES = {"n_phase": [0.0, 0.5, 1.0], "delta_n": [0.0, 0.5, 1.0, 1.5]}
"""The values of each discrete parameter, all equally likely."""
OF_LENS = re.compile(r"redshifted_lens_mass|source_position|n[0-3]|(mu_rel|dt)[1-3]")
"""The parameters of a lens within one event."""

_reads_column = functools.lru_cache(maxsize=1024)(_core.reads_column)


def flattened(columns: Mapping[str, Any]) -> tuple[Table, tuple[int, ...]]:
    """The columns broadcast against each other and flattened, with their common shape."""
    arrays = {}
    for name, values in columns.items():
        try:
            arrays[name] = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError) as cause:
            raise _core.Error(f"{name} must be real numbers: {cause}") from None
    shapes = {array.shape for array in arrays.values()}
    if len(shapes) > 1:
        try:
            arrays = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
        except ValueError:
            found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
            raise _core.Error(f"the shapes do not match: {found}") from None
    shape = next((array.shape for array in arrays.values()), ())
    return [(name, array.flatten()) for name, array in arrays.items()], shape


def table(samples: Samples) -> tuple[Table, tuple[int, ...]]:
    """The columns that lensfold reads, flattened, with their common shape."""
    if isinstance(samples, np.ndarray | np.void) and samples.dtype.names:
        names: Iterable[Any] = samples.dtype.names
    elif hasattr(samples, "keys"):
        names = samples.keys()
    else:
        raise TypeError(f"samples are a mapping, a DataFrame or a structured array, not {type(samples)}")
    return flattened({name: samples[name] for name in names if isinstance(name, str) and _reads_column(name)})


def posterior(given: Posterior, label: str | None = None) -> tuple[Path, str | None] | tuple[Table, str]:
    """A file and a label; or samples, and what a bilby result says of how they were made."""
    if isinstance(given, str | os.PathLike):
        return given, label
    if label is not None:
        raise _core.Error("posterior_label is only for a posterior in a file")
    samples: Any = given
    description: dict[str, Any] = {"posterior": {"content": {}}}
    if not hasattr(given, "keys") and hasattr(given, "posterior"):
        result: Any = given
        samples = result.posterior
        for key in [
            "log_bayes_factor",
            "log_evidence",
            "log_evidence_err",
            "log_noise_evidence",
            "use_ratio",
        ]:
            description[key] = getattr(result, key)
        likelihood = (result.meta_data or {}).get("likelihood") or {}
        wanted = [
            key for key in likelihood if key.endswith(("waveform_arguments", "duration", "marginalization"))
        ]
        description["meta_data"] = {"likelihood": {key: likelihood[key] for key in wanted}}
        try:
            description["priors"] = dict(result.priors)
        except ValueError:
            pass  # bilby's way of saying that a result has none.
    return table(samples)[0], json.dumps(description, default=_plain)


def _plain(value: Any) -> Any:
    """What stands for one of bilby's objects in JSON. Of a cosmology, the name is all that is read."""
    if hasattr(value, "get_instantiation_dict"):
        return {"__name__": type(value).__name__, "kwargs": dict(value.get_instantiation_dict())}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return str(getattr(value, "name", type(value).__name__))


def toml(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    if np.ndim(value):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(float(value))


def section(title: str, given: Mapping[str, Any] | None) -> str | None:
    """The TOML of the table with this title."""
    if given is None:
        return None
    lines = []
    for name, value in given.items():
        try:
            plain = os.fspath(value) if isinstance(value, os.PathLike) else value
            is_whole = isinstance(plain, int | np.integer) and not isinstance(plain, bool)
            lines.append(f"{json.dumps(name)} = {plain if is_whole else toml(plain)}")
        except (TypeError, ValueError):
            raise _core.Error(f"the {title}: {name} must be a number, a text or a list of pairs") from None
    return "\n".join(lines)


def _check_morse_prior(name: str, prior: Any) -> None:
    """Refuses any but lensfold's own."""
    values = MORSE_PHASES[name]
    quantiles = (np.arange(1200) + 0.5) / 1200
    if not hasattr(prior, "rescale") or not np.array_equal(
        np.sort(prior.rescale(quantiles)), np.repeat(values, len(quantiles) // len(values))
    ):
        raise _core.Error(f"the priors: {name} must be equally likely to be any of {values}")


def _lens_prior(name: str, prior: Any) -> Any:
    """What a `[prior]` table has for one of bilby's priors on a lens."""
    kind, stated = type(prior).__name__, prior.get_instantiation_dict()
    if kind == "DeltaFunction":
        return stated["peak"]
    if kind not in ("Uniform", "LogUniform", "PowerLaw", "TruncatedGaussian"):
        raise _core.Error(f"the priors: {name} cannot be a {kind}")
    numbers = {key: stated[key] for key in ("minimum", "maximum", "alpha", "mu", "sigma") if key in stated}
    return {"type": kind.removeprefix("Truncated"), **numbers}


def priors(given: Priors | None) -> tuple[str, str]:
    """bilby's priors in its JSON, and the others as the TOML of a `[prior]` table."""
    of_bilby, lines = {}, []
    for name, prior in (given or {}).items():
        if name in MORSE_PHASES:
            _check_morse_prior(name, prior)
        elif hasattr(prior, "get_instantiation_dict") and OF_LENS.fullmatch(name):
            lines.append(f"{name} = {toml(_lens_prior(name, prior))}")
        elif hasattr(prior, "get_instantiation_dict"):
            of_bilby[name] = prior
        else:
            try:
                lines.append(f"{json.dumps(name)} = {toml(prior)}")
            except TypeError:
                cause = "must be a bilby prior, (low, high), a number or a dictionary with a type"
                raise _core.Error(f"the priors: {name} {cause}") from None
    return json.dumps(of_bilby, default=_plain), "\n".join(lines)
