"""Errors of calibration, from any of their usual forms to the keys of an analysis file."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._inputs import Path, toml

Calibration: TypeAlias = Path | ArrayLike | Mapping[str, Any]

_LAYOUT = {"band", "nodes"}
"""The keys that say where the nodes are, and nothing of their errors."""


def layout(interferometer: Any) -> dict[str, Any]:
    """Where the nodes of a bilby interferometer's spline are. It is empty without one."""
    model: Any = getattr(interferometer, "calibration_model", None)
    if not hasattr(model, "n_points"):
        return {}
    return {"band": [model.minimum_frequency, model.maximum_frequency], "nodes": model.n_points}


def has_errors(keys: Mapping[str, Any] | None) -> bool:
    """Whether they hold more than a layout."""
    return bool(set(keys or ()) - _LAYOUT)


def as_keys(detector: str, given: Calibration | None) -> dict[str, Any]:
    """From an envelope's file or rows, the keys themselves, or bilby's `recalib_` priors."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        given = {"envelope": given}
    if any(key.startswith("recalib_") for key in given):
        return _of_priors(detector, given)
    return {
        key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in given.items()
    }


def _of_priors(detector: str, priors: Mapping[str, Any]) -> dict[str, Any]:
    def nodes(kind: str) -> list[tuple[float, float]]:
        prefix = f"recalib_{detector}_{kind}_"
        names = [f"{prefix}{node}" for node in range(sum(name.startswith(prefix) for name in priors))]
        return [_of_node(name, priors.get(name)) for name in names]

    keys: dict[str, Any] = {}
    for kind in ("amplitude", "phase"):
        if each := nodes(kind):
            keys[f"{kind}_mean"], keys[kind] = zip(*each, strict=True)
    if frequencies := [mean for mean, _ in nodes("frequency")]:
        if not np.allclose(
            frequencies, np.geomspace(frequencies[0], frequencies[-1], len(frequencies)), 0.01
        ):
            raise _core.Error(f"{detector}: the nodes of calibration must be evenly spaced in the log")
        keys["band"] = [frequencies[0], frequencies[-1]]
    return keys


def _of_node(name: str, prior: Any) -> tuple[float, float]:
    """Its mean and its standard deviation."""
    kind = type(prior).__name__
    if kind in ("Gaussian", "Normal"):
        return prior.mu, prior.sigma
    if kind == "DeltaFunction" or isinstance(prior, int | float):
        return getattr(prior, "peak", prior), 0.0
    raise _core.Error(f"the priors: {name} must be a Gaussian or a fixed value")


def table(detector: str, keys: Mapping[str, Any] | None) -> str | None:
    """The TOML of some keys, if they state any errors."""
    try:
        return toml(keys) if has_errors(keys) else None
    except (TypeError, ValueError):
        raise _core.Error(f"{detector}: a calibration is a path, rows of seven numbers, or keys") from None
